/** Samples are stamped straight into pixels: canvas paths are too slow for 100,000 of them. */

import { changes } from "../page/dom";
import type { Surface } from "../page/surface";
import { channels, type Theme } from "../page/theme";
import type { Indices, Scene } from "../state/codec";
import { clamp, type Rect } from "../state/viewport";

/** For each pixel of a mark: its offset, its opacity out of 256, and the share that is outline. */
interface Stamp {
  reach: number;
  dx: Int32Array;
  dy: Int32Array;
  alpha: Int32Array;
  outline: Int32Array;
}

/** Signed distance to the edge of a shape. */
type Shape = (x: number, y: number) => number;

function dot(radius: number): Shape {
  return (x, y) => Math.hypot(x, y) - radius;
}

function cross(arm: number, thickness: number): Shape {
  return (x, y) => {
    const along = Math.min((Math.abs(x) + Math.abs(y)) / 2, arm);
    return Math.hypot(Math.abs(x) - along, Math.abs(y) - along) - thickness;
  };
}

function ring(radius: number): Shape {
  return (x, y) => Math.abs(Math.hypot(x, y) - radius) - 0.3;
}

function stampOf(shape: Shape, rim: number, opacity: number, density: number): Stamp {
  const reach = Math.ceil(9 * density);
  const cells: number[][] = [];
  for (let y = -reach; y <= reach; y++) {
    for (let x = -reach; x <= reach; x++) {
      const distance = shape(x / density, y / density) * density;
      const outer = clamp(0.5 - distance + rim * density, 0, 1);
      const inner = clamp(0.5 - distance, 0, 1);
      if (outer > 0.04 && 256 * outer * opacity >= 1)
        cells.push([x, y, 256 * outer * opacity, 256 * (1 - inner / outer)]);
    }
  }
  const [dx, dy, alpha, outline] = [0, 1, 2, 3].map((k) => Int32Array.from(cells, (c) => c[k]));
  return { reach: Math.max(0, ...dx), dx, dy, alpha, outline };
}

/** Marks shrink as samples crowd the view. `dbm_widget/export/map.py` uses the same rule. */
function markRadius(count: number, area: number): number {
  return clamp(0.3 * Math.sqrt(area / Math.max(count, 1)), 0.9, 3.4);
}

export interface Marks {
  scene: Scene;
  predicted: Indices | undefined;
  /** 1 for each selected sample, or nothing when there is no selection. */
  selected: Uint8Array | undefined;
  /** 1 for each sample to ring. */
  ringed: Uint8Array | undefined;
  opacity: number;
}

export class SampleImage {
  private image: ImageData | undefined;
  private readonly resized = changes();
  private readonly stamps = new Map<string, Stamp>();

  draw(surface: Surface, marks: Marks, view: Rect, theme: Theme): void {
    const { scene, predicted, selected, ringed } = marks;
    const { width, height } = surface.canvas;
    if (this.image?.width !== width || this.image.height !== height) {
      this.image = new ImageData(width, height);
    }
    const pixels = new Int32Array(this.image.data.buffer).fill(0);
    const { points, truth, colours } = scene;
    const [scaleX, scaleY] = [width / (view[2] - view[0]), height / (view[3] - view[1])];

    // From the bottom up: right and wrong outside the selection, then right and wrong inside it.
    const layers: number[][] = [[], [], [], []];
    const rings: number[][] = [[], []];
    for (let row = 0; row < points.length / 2; row++) {
      const x = Math.floor((points[2 * row] - view[0]) * scaleX);
      const y = Math.floor((view[3] - points[2 * row + 1]) * scaleY);
      if (x < -8 || y < -8 || x > width + 8 || y > height + 8) continue;
      const answered = predicted && predicted[row] < scene.names.length;
      const wrong = truth && answered && truth[row] !== predicted[row] ? 1 : 0;
      const index = truth?.[row] ?? predicted?.[row] ?? scene.names.length;
      layers[wrong + (selected?.[row] ? 2 : 0)].push(x, y, 3 * index);
      if (ringed?.[row]) rings[selected?.[row] ?? 0].push(x, y, 0);
    }

    const shown = layers.reduce((sum, layer) => sum + layer.length / 3, 0);
    const radius = markRadius(shown, surface.width * surface.height);
    const rim = radius > 1.2 ? 0.6 : 0;
    const faded = selected ? 0.22 : 1;
    const looks: [Shape, number, number, string][] = [
      [dot(radius), rim, faded, theme.page],
      [cross(0.95 * radius + 0.3, 0.3 * radius + 0.1), rim + 0.2, faded, theme.ink],
      [dot(radius + 0.3), rim + 0.3, 1, theme.ink],
      [cross(radius + 0.7, 0.3 * radius + 0.3), rim + 0.4, 1, theme.ink],
    ];
    if (this.resized(radius, faded, marks.opacity, surface.density)) this.stamps.clear();
    const stampFor = (name: string, shape: Shape, rimWidth: number, opacity: number) => {
      const stamp =
        this.stamps.get(name) ?? stampOf(shape, rimWidth, opacity * marks.opacity, surface.density);
      this.stamps.set(name, stamp);
      return stamp;
    };
    looks.forEach(([shape, rimWidth, opacity, rimColour], k) => {
      // Rings lie over the dots and under the crosses, whose colours they would hide.
      const ringed = k % 2 ? rings[(k - 1) / 2] : [];
      if (ringed.length) {
        const ink = channels(theme.ink);
        const stamp = stampFor(`ring ${k}`, ring(1.6 * radius + 2), 0, 0.55 * opacity);
        stampAll(pixels, width, height, stamp, ringed, ink, ink);
      }
      if (!layers[k].length) return;
      const stamp = stampFor(`mark ${k}`, shape, rimWidth, opacity);
      stampAll(pixels, width, height, stamp, layers[k], colours, channels(rimColour));
    });
    surface.pen.putImageData(this.image, 0, 0);
  }
}

function stampAll(
  pixels: Int32Array,
  width: number,
  height: number,
  { reach, dx, dy, alpha, outline }: Stamp,
  marks: number[],
  colours: ArrayLike<number>,
  rim: Uint8ClampedArray,
): void {
  const inked = new Map<number, Int32Array>();
  const offsets = dx.map((x, k) => dy[k] * width + x);
  for (let m = 0; m < marks.length; m += 3) {
    const x = marks[m];
    const y = marks[m + 1];
    const colour = marks[m + 2];
    let inks = inked.get(colour);
    if (!inks) {
      inks = outline.map((share) => {
        const mix = (c: number) => (colours[colour + c] * (256 - share) + rim[c] * share) >> 8;
        return mix(0) | (mix(1) << 8) | (mix(2) << 16);
      });
      inked.set(colour, inks);
    }
    const clipped = x < reach || y < reach || x >= width - reach || y >= height - reach;
    const centre = y * width + x;
    for (let k = 0; k < offsets.length; k++) {
      if (clipped && ((x + dx[k]) >>> 0 >= width || (y + dy[k]) >>> 0 >= height)) continue;
      const at = centre + offsets[k];
      const below = pixels[at];
      if (alpha[k] === 256) pixels[at] = inks[k] | 0xff000000;
      else pixels[at] = below ? over(inks[k], alpha[k], below) : inks[k] | (alpha[k] << 24);
    }
  }
}

/** A colour of opacity `alpha` out of 256 over a pixel, neither of them premultiplied. */
function over(colour: number, alpha: number, below: number): number {
  const total = alpha + (((below >>> 24) * (256 - alpha)) >> 8);
  const top = ((alpha << 8) / total) | 0;
  const redBlue = (Math.imul(colour & 0xff00ff, top) + Math.imul(below & 0xff00ff, 256 - top)) >> 8;
  const green = ((colour & 0xff00) * top + (below & 0xff00) * (256 - top)) >> 8;
  return (redBlue & 0xff00ff) | (green & 0xff00) | (total << 24);
}
