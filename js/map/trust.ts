/** Where a map is not to be trusted. `dbm_widget/maps/trust.py` holds the same rules. */

import type { Theme } from "../page/theme";
import type { Frame, Scene } from "../state/codec";
import { clamp, WHOLE_PLANE } from "../state/viewport";
import type { Raster } from "./raster";

const masks = new WeakMap<Frame, Uint8Array>();

/** 1 for each sample whose pixel shows another class than the model gives the sample itself. */
export function misplaced(frame: Frame, { points, names }: Scene): Uint8Array {
  let mask = masks.get(frame);
  if (!mask) {
    const { labels, predicted, width, height } = frame;
    mask = new Uint8Array(predicted.length);
    for (let row = 0; row < mask.length; row++) {
      const x = clamp(Math.floor(points[2 * row] * width), 0, width - 1);
      const y = clamp(Math.floor(points[2 * row + 1] * height), 0, height - 1);
      const under = labels[y * width + x];
      mask[row] = under !== predicted[row] && under < names.length ? 1 : 0;
    }
    masks.set(frame, mask);
  }
  return mask;
}

/** The grey that covers areas far from any sample. */
export function veilOf({ veil, veilColours }: Scene, theme: Theme): Raster | undefined {
  if (!veil) return undefined;
  const side = Math.sqrt(veil.length);
  const pixels = new Uint8ClampedArray(4 * veil.length);
  veil.forEach((opacity, i) => {
    pixels.set(veilColours[theme.name], 4 * i);
    pixels[4 * i + 3] = opacity;
  });
  return { width: side, height: side, window: WHOLE_PLANE, pixels };
}
