/** The entry point for an exported page: the same widget, on a model with no kernel behind it. */

import confusion from "./confusion";
import { stillModel } from "./state/model";
import widget from "./widget";

/** `export/page.py` writes bytes as `{ "$bytes": base64 }`. */
function revive(_key: string, value: unknown): unknown {
  const text = (value as { $bytes?: unknown } | null)?.$bytes;
  if (typeof text !== "string") return value;
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = characters.charCodeAt(index);
  return new DataView(bytes.buffer);
}

const state = document.getElementById("dbm-state") as HTMLElement;
const model = stillModel(JSON.parse(state.textContent ?? "", revive));
const { initialize, render } = model.get("_sequence") ? confusion() : widget();
initialize({ model });
state.remove();
render({ el: document.getElementById("dbm-view") as HTMLElement });
