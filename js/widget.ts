/** The entry point for anywidget: one store a model, and any number of views of it. */

import { render } from "./dbm/render";
import type { Model } from "./state/model";
import { Store } from "./state/store";
import { connect } from "./state/sync";
import "./widget.css";

function until(start: (signal: AbortSignal) => void): () => void {
  const controller = new AbortController();
  start(controller.signal);
  return () => controller.abort();
}

export default () => {
  const store = new Store();
  return {
    initialize: ({ model }: { model: Model }) =>
      until((signal) => {
        connect(model, store, signal);
        signal.addEventListener("abort", () => store.set({ playing: false }));
      }),
    render: ({ el }: { el: HTMLElement }) => until((signal) => render(el, store, signal)),
  };
};
