import type { Pen, Surface } from "../page/surface";
import type { Theme } from "../page/theme";
import type { DecisionMap, Scene } from "../state/codec";
import { type Rect, toView } from "../state/viewport";
import { boundaries } from "./boundaries";

/** Magnified beyond this, pixels are drawn as blocks: a blur would hide how coarse they are. */
const BLOCKS_FROM = 3;
const packedTables = new WeakMap<Uint8Array, Uint32Array>();

/** RGB triples as opaque pixels. */
function packed(table: Uint8Array): Uint32Array {
  let pixels = packedTables.get(table);
  if (!pixels) {
    pixels = new Uint32Array(table.length / 3).map(
      (_, i) => 0xff000000 | (table[3 * i + 2] << 16) | (table[3 * i + 1] << 8) | table[3 * i],
    );
    packedTables.set(table, pixels);
  }
  return pixels;
}

/** One map at a time, coloured once and then drawn under any viewport. */
export class ZoneImage {
  private readonly canvas = document.createElement("canvas");
  private image: ImageData | undefined;
  private segments: number[] = [];
  private map: DecisionMap | undefined;
  private table: Uint8Array | undefined;

  draw(surface: Surface, map: DecisionMap, scene: Scene, view: Rect, theme: Theme): void {
    if (map !== this.map || scene[theme.name] !== this.table) this.colour(map, scene, theme);
    const { pen, canvas } = surface;
    const [x0, y0] = toView(view, [map.window[0], map.window[1]]);
    const [x1, y1] = toView(view, [map.window[2], map.window[3]]);
    const [left, bottom] = [x0 * canvas.width, y0 * canvas.height];
    const scaleX = ((x1 - x0) * canvas.width) / map.width;
    const scaleY = ((y1 - y0) * canvas.height) / map.height;
    pen.save();
    pen.setTransform(scaleX, 0, 0, scaleY, left, bottom);
    pen.imageSmoothingEnabled = scaleX < BLOCKS_FROM * surface.density;
    pen.drawImage(this.canvas, 0, 0);

    pen.resetTransform();
    pen.beginPath();
    const { segments } = this;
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

  private colour(map: DecisionMap, scene: Scene, theme: Theme): void {
    const { labels, levels, width, height } = map;
    if (this.image?.width !== width || this.image.height !== height) {
      this.image = new ImageData(width, height);
      Object.assign(this.canvas, { width, height });
    }
    if (map !== this.map) this.segments = boundaries(map);
    [this.map, this.table] = [map, scene[theme.name]];
    const [table, steps] = [packed(this.table), scene.levels];
    const pixels = new Uint32Array(this.image.data.buffer);
    for (let i = 0; i < pixels.length; i++) pixels[i] = table[labels[i] * steps + levels[i]];
    (this.canvas.getContext("2d") as Pen).putImageData(this.image, 0, 0);
  }
}
