/** A slice's plane as `dbm_widget/transport/slices.py` describes it, and the input at any spot of it. */

import type { Axis, DecisionMap } from "../state/codec";
import { figure } from "../state/rows";
import { clamp, type Point } from "../state/viewport";

export interface SliceAxis extends Axis {
  /** How many samples lie in each of some equal parts of the axis. */
  counts: number[];
  /** The feature's name in the menu. */
  feature?: string;
}

export interface Plane extends Partial<DecisionMap> {
  key: string;
  kind: "samples" | "boundary" | "features" | "embedding";
  title: string;
  caption: string[];
  /** The samples that it passes through, their names and their places. */
  rows: number[];
  names: string[];
  points: Point[];
  axes: [SliceAxis, SliceAxis];
  /** Every spot is a weighted sum of the three inputs at these points. */
  corners: [Point, Point, Point] | null;
  /** Those inputs as images from about 0 to 1, or else the features in which they differ most. */
  image: [height: number, width: number, channels: number] | null;
  images?: Float32Array;
  varying: [name: string, cells: number[] | string[]][];
  /** The features that can be chosen as axes. */
  features: string[];
}

/** Each corner's weight at a spot. They sum to 1, and can be negative. */
export function weightsAt([a, b, c]: [Point, Point, Point], [x, y]: Point): number[] {
  const area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
  const second = ((x - a[0]) * (c[1] - a[1]) - (y - a[1]) * (c[0] - a[0])) / area;
  const third = ((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])) / area;
  return [1 - second - third, second, third];
}

/** The image at a spot, if the samples are images. */
export function imageAt({ image, images, corners }: Plane, point: Point): ImageData | undefined {
  if (!image || !images || !corners) return undefined;
  const [[height, width, channels], weights] = [image, weightsAt(corners, point)];
  const [made, size] = [new ImageData(width, height), height * width * channels];
  made.data.fill(255);
  for (let i = 0; i < width * height; i++) {
    for (let c = 0; c < 3; c++) {
      const at = i * channels + (c % channels);
      made.data[4 * i + c] =
        255 * weights.reduce((sum, w, k) => sum + w * images[k * size + at], 0);
    }
  }
  return made;
}

/** A feature's value at a place on its axis, as `dbm_widget/slices/inverse.py` finds it. */
export function valueAt({ low, high, bands, whole, gap, limits }: SliceAxis, at: number): string {
  const along = at * (high - low);
  if (bands?.length) return bands[clamp(Math.floor(along), 0, bands.length - 1)];
  const value = low + (whole ? Math.floor(along) + 0.5 : along);
  if (value < (gap ?? -Infinity)) return "missing";
  return figure(limits ? clamp(value, ...limits) : value, 4);
}

/** The input at a spot in words, a feature a line. */
export function cellsAt(plane: Plane, point: Point): [name: string, value: string][] {
  const { corners, axes, varying, kind, rows } = plane;
  if (!corners) return axes.map((axis, side) => [axis.name, valueAt(axis, point[side])]);
  const weights = weightsAt(corners, point);
  if (kind === "embedding")
    return rows.map((row, i) => [`weight of row ${row}`, weights[i].toFixed(2)]);
  return varying.map(([name, cells]) => {
    const total = (share: (i: number) => number) =>
      weights.reduce((s, w, i) => s + w * share(i), 0);
    if (typeof cells[0] === "number")
      return [
        name,
        figure(
          total((i) => cells[i] as number),
          4,
        ),
      ];
    const votes = cells.map((cell) => total((i) => +(cells[i] === cell)));
    return [name, String(cells[votes.indexOf(Math.max(...votes))])];
  });
}
