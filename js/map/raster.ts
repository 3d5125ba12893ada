/** Images on the plane: their colouring, and their place on a canvas. */
import { element } from "../page/dom";
import type { Pen, Surface } from "../page/surface";
import type { DecisionMap } from "../state/codec";
import { type Rect, toView } from "../state/viewport";

/** RGBA, with row 0 at the lowest y. */
export interface Raster {
  width: number;
  height: number;
  window: Rect;
  pixels: Uint8ClampedArray<ArrayBuffer>;
}

/** Magnified beyond this, pixels are drawn as blocks: a blur would hide how coarse they are. */
const BLOCKS_FROM = 3;

const packedTables = new WeakMap<Uint8Array, Int32Array>();

/** RGB triples as opaque pixels. */
function packed(table: Uint8Array): Int32Array {
  let pixels = packedTables.get(table);
  if (!pixels) {
    pixels = new Int32Array(table.length / 3).map(
      (_, i) => 0xff000000 | (table[3 * i + 2] << 16) | (table[3 * i + 1] << 8) | table[3 * i],
    );
    packedTables.set(table, pixels);
  }
  return pixels;
}

/** A function of its own, which is called so often that the first map has it compiled. */
function colourRow(
  words: Int32Array,
  colours: Int32Array,
  steps: number,
  { labels, levels, width }: DecisionMap,
  row: number,
): void {
  for (let i = row * width, end = i + width; i < end; i++) {
    words[i] = colours[labels[i] * steps + levels[i]];
  }
}

/** The table holds RGB by class and by each of `steps` levels. A `spare` is written over. */
export function coloured(
  map: DecisionMap,
  table: Uint8Array,
  steps: number,
  spare?: Raster,
): Raster {
  const { width, height, window } = map;
  const size = 4 * width * height;
  const pixels = spare?.pixels.length === size ? spare.pixels : new Uint8ClampedArray(size);
  const [words, colours] = [new Int32Array(pixels.buffer), packed(table)];
  for (let row = 0; row < height; row++) colourRow(words, colours, steps, map, row);
  return { width, height, window, pixels };
}

/** Where an image's first pixel lies on a canvas, and the size of its pixels there. */
export function placed({ canvas }: Surface, image: Raster | DecisionMap, viewport: Rect) {
  const [x0, y0] = toView(viewport, [image.window[0], image.window[1]]);
  const [x1, y1] = toView(viewport, [image.window[2], image.window[3]]);
  return {
    left: x0 * canvas.width,
    bottom: y0 * canvas.height,
    scaleX: ((x1 - x0) * canvas.width) / image.width,
    scaleY: ((y1 - y0) * canvas.height) / image.height,
  };
}

/** One raster at a time, uploaded once and then drawn under any viewport. */
export class RasterImage {
  private readonly canvas = element("canvas");
  private raster: Raster | undefined;

  draw(surface: Surface, raster: Raster, viewport: Rect, smooth = false): void {
    const { canvas } = this;
    if (raster !== this.raster) {
      const { width, height, pixels } = raster;
      if (canvas.width !== width || canvas.height !== height) {
        Object.assign(canvas, { width, height });
      }
      (canvas.getContext("2d") as Pen).putImageData(new ImageData(pixels, width, height), 0, 0);
      this.raster = raster;
    }
    const { pen } = surface;
    const { left, bottom, scaleX, scaleY } = placed(surface, raster, viewport);
    pen.save();
    pen.setTransform(scaleX, 0, 0, scaleY, left, bottom);
    // Near its own size a map looks the same unsmoothed, which without a GPU is much faster.
    const nearOwnSize = scaleX > 0.9 && scaleX < 1.3;
    pen.imageSmoothingEnabled = smooth || (!nearOwnSize && scaleX < BLOCKS_FROM * surface.density);
    pen.drawImage(canvas, 0, 0);
    pen.restore();
  }
}
