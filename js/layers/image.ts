import type { Picture as Image } from "../map/hooks";
import { WHOLE_PLANE } from "../state/viewport";
import type { Picture } from "./state";

type Shaded = Pick<Picture, "width" | "height" | "labels" | "shades" | "table" | "levels">;

/** Look each pixel up in the table. No lines: they would cover what lies along the boundaries. */
export function coloured({ width, height, labels, shades, table, levels }: Shaded): Image {
  const pixels = new Uint32Array(width * height);
  for (let i = 0; i < pixels.length; i++) {
    const at = 3 * (labels[i] * levels + shades[i]);
    pixels[i] = 0xff000000 | (table[at + 2] << 16) | (table[at + 1] << 8) | table[at];
  }
  return {
    width,
    height,
    window: WHOLE_PLANE,
    pixels: new Uint8ClampedArray(pixels.buffer),
    lines: false,
  };
}
