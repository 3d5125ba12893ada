/** Where a map is not to be trusted. `dbm_widget/maps/trust.py` holds the same rules. */

import type { Theme } from "../page/theme";
import type { Frame, Scene } from "../state/codec";
import { clamp, WHOLE_PLANE } from "../state/viewport";
import type { Raster } from "./raster";

const masks = new WeakMap<Frame, [points: Float32Array, mask: Uint8Array]>();

/** 1 for each sample whose pixel shows another class than the model gives the sample itself. */
export function misplaced(frame: Frame, { names }: Scene, points: Float32Array): Uint8Array {
  let [at, mask] = masks.get(frame) ?? [];
  if (!mask || at !== points) {
    const { labels, predicted, width, height } = frame;
    mask = new Uint8Array(predicted.length);
    for (let row = 0; row < mask.length; row++) {
      const x = clamp(Math.floor(points[2 * row] * width), 0, width - 1);
      const y = clamp(Math.floor(points[2 * row + 1] * height), 0, height - 1);
      const under = labels[y * width + x];
      mask[row] =
        under !== predicted[row] && Math.max(under, predicted[row]) < names.length ? 1 : 0;
    }
    masks.set(frame, [points, mask]);
  }
  return mask;
}

/** Why a misplaced sample has its ring. */
export function ringReason({ labels, predicted }: Frame, row: number, decided: boolean): string {
  if (decided) return "It was placed for the model's own decisions, and not for this threshold";
  return labels.includes(predicted[row])
    ? "Misplaced: the map shows another class here"
    : "Its predicted class has no zone on this map, so it stays at home";
}

/** The grey that covers areas far from any sample. */
export function veilOf(
  veil: Uint8Array | undefined,
  { veilColours }: Scene,
  theme: Theme,
): Raster | undefined {
  if (!veil) return undefined;
  const side = Math.sqrt(veil.length);
  const [red, green, blue] = veilColours[theme.name];
  const [grey, words] = [red | (green << 8) | (blue << 16), new Int32Array(veil.length)];
  for (let i = 0; i < veil.length; i++) words[i] = grey | (veil[i] << 24);
  const pixels = new Uint8ClampedArray(words.buffer);
  return { width: side, height: side, window: WHOLE_PLANE, pixels };
}
