import type { Pen, Surface } from "../page/surface";
import type { Theme } from "../page/theme";
import type { DecisionMap, Scene } from "../state/codec";
import { type Rect, toView } from "../state/viewport";
import { Boundaries } from "./boundaries";
import type { Picture } from "./hooks";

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

/** Where an image's first pixel lies on a canvas, and the size of its pixels there. */
function placed({ canvas }: Surface, image: Picture | DecisionMap, view: Rect) {
  const [x0, y0] = toView(view, [image.window[0], image.window[1]]);
  const [x1, y1] = toView(view, [image.window[2], image.window[3]]);
  return {
    left: x0 * canvas.width,
    bottom: y0 * canvas.height,
    scaleX: ((x1 - x0) * canvas.width) / image.width,
    scaleY: ((y1 - y0) * canvas.height) / image.height,
  };
}

/** One picture at a time, uploaded once and then drawn under any viewport. */
export class PictureImage {
  private readonly canvas = document.createElement("canvas");
  private picture: Picture | undefined;

  draw(surface: Surface, picture: Picture, view: Rect, smooth = false): void {
    const { canvas } = this;
    if (picture !== this.picture) {
      const { width, height, pixels } = picture;
      if (canvas.width !== width || canvas.height !== height) {
        Object.assign(canvas, { width, height });
      }
      (canvas.getContext("2d") as Pen).putImageData(new ImageData(pixels, width, height), 0, 0);
      this.picture = picture;
    }
    const { pen } = surface;
    const { left, bottom, scaleX, scaleY } = placed(surface, picture, view);
    pen.save();
    pen.setTransform(scaleX, 0, 0, scaleY, left, bottom);
    // Near its own size a map looks the same unsmoothed, which without a GPU is much faster.
    const nearOwnSize = scaleX > 0.9 && scaleX < 1.3;
    pen.imageSmoothingEnabled = smooth || (!nearOwnSize && scaleX < BLOCKS_FROM * surface.density);
    pen.drawImage(canvas, 0, 0);
    pen.restore();
  }
}

/** One map at a time, coloured and traced once. */
export class ZoneImage {
  private readonly image = new PictureImage();
  private coloured: { map: DecisionMap; table: Uint8Array; picture: Picture } | undefined;
  private readonly boundaries = new Boundaries();
  private traced: { map: DecisionMap; segments: Float32Array } | undefined;

  fill(surface: Surface, map: DecisionMap, scene: Scene, view: Rect, theme: Theme): void {
    const table = scene[theme.name];
    if (map !== this.coloured?.map || table !== this.coloured.table) {
      const { labels, width, height, window } = map;
      const spare = this.coloured?.picture.pixels;
      const size = 4 * labels.length;
      const pixels = spare?.length === size ? spare : new Uint8ClampedArray(size);
      const [words, colours, steps] = [new Int32Array(pixels.buffer), packed(table), scene.levels];
      for (let row = 0; row < height; row++) colourRow(words, colours, steps, map, row);
      this.coloured = { map, table, picture: { width, height, window, pixels } };
    }
    this.image.draw(surface, this.coloured.picture, view);
  }

  trace(surface: Surface, map: DecisionMap, view: Rect, theme: Theme): void {
    if (map !== this.traced?.map) this.traced = { map, segments: this.boundaries.trace(map) };
    const { segments } = this.traced;
    const { left, bottom, scaleX, scaleY } = placed(surface, map, view);
    const { pen } = surface;
    pen.save();
    pen.resetTransform();
    pen.beginPath();
    for (let i = 0; i < segments.length; i += 4) {
      pen.moveTo(left + segments[i] * scaleX, bottom + segments[i + 1] * scaleY);
      pen.lineTo(left + segments[i + 2] * scaleX, bottom + segments[i + 3] * scaleY);
    }
    // A line one device pixel wide takes the rasteriser's fast path.
    pen.lineWidth = 1;
    pen.strokeStyle = theme.ink;
    pen.globalAlpha = Math.min(0.34 * surface.density, 0.55);
    pen.stroke();
    pen.restore();
  }
}
