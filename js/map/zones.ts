import type { Surface } from "../page/surface";
import type { Theme } from "../page/theme";
import { changes } from "../state/changes";
import type { DecisionMap, Scene } from "../state/codec";
import { type Point, type Rect, toView } from "../state/viewport";
import { Boundaries } from "./boundaries";
import { coloured, placed, type Raster, RasterImage } from "./raster";

/** The class that a map shows at a point of the plane, if its window holds the point. */
export function zoneAt(
  { labels, width, height, window }: DecisionMap,
  point: Point,
): number | undefined {
  const [across, down] = toView(window, point);
  const [x, y] = [Math.floor(across * width), Math.floor((1 - down) * height)];
  return x >= 0 && x < width && y >= 0 && y < height ? labels[y * width + x] : undefined;
}

/** One map at a time, coloured and traced once. */
export class ZoneImage {
  private readonly image = new RasterImage();
  private readonly boundaries = new Boundaries();
  private readonly changed = changes();
  private raster: Raster | undefined;
  private segments: Float32Array = new Float32Array();

  draw(surface: Surface, map: DecisionMap, scene: Scene, viewport: Rect, theme: Theme): void {
    const table = scene[theme.name];
    if (this.changed(map, table) || !this.raster) {
      this.raster = coloured(map, table, scene.levels, this.raster);
      this.segments = this.boundaries.trace(map);
    }
    this.image.draw(surface, this.raster, viewport);
    const { segments } = this;
    const { left, bottom, scaleX, scaleY } = placed(surface, map, viewport);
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
