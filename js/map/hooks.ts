/** What a feature can add to the map. */

import type { Pen } from "../page/surface";
import type { Theme } from "../page/theme";
import type { Axis, DecisionMap } from "../state/codec";
import type { Point } from "../state/viewport";
import type { Raster } from "./raster";

/** Something drawn over the samples, in CSS pixels. */
export interface Marker {
  /**
   * It is drawn again when any of these changes, or the viewport, size, theme, scene or samples' positions.
   * If all are falsy, it has nothing to draw.
   */
  inputs(): unknown[];
  /** `points` is where the samples are drawn at this moment. */
  draw(
    pen: Pen,
    place: (point: Point) => [number, number],
    theme: Theme,
    points: Float32Array,
  ): void;
}

/** A spot under the pointer, and the sample there or -1. */
export interface Spot {
  point: Point;
  row: number;
}

/** Another plane in the map's place. It is the same object for as long as it is on show. */
export interface Substitute {
  axes: [Axis, Axis];
  /** The samples on it, and x and y of each in turn. */
  rows: number[];
  points: Float32Array;
  /** The map of the frame on show, or why there is none. */
  map(): DecisionMap | string;
  draw(pen: Pen, place: (point: Point) => [number, number], size: Point, theme: Theme): void;
  /** The lines of a tooltip that show the input at a spot. */
  describe(point: Point): (Node | string)[][];
}

export class Hooks {
  substitute: () => Substitute | undefined = () => undefined;
  /** A layer in place of the zones and their lines, the same object until it changes. */
  raster: (theme: Theme) => Raster | undefined = () => undefined;
  /** How strongly to draw the samples, from 0 to 1. */
  sampleOpacity: () => number = () => 1;
  /** Told of each box or lasso, just after it has selected its samples. */
  readonly brushes: ((polygon: Point[], add: boolean) => void)[] = [];
  readonly markers: Marker[] = [];
  /** Told of each click or tap that was no drag. */
  readonly clicks: ((spot: Spot) => void)[] = [];
  /** Words for the map's corner, or "". The first that has any is shown. */
  readonly notices: (() => string)[] = [];
}
