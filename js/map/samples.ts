/** The samples on the map: dots, crosses for mistakes, and rings round the misplaced. */

import { isMistake } from "../page/format";
import type { Surface } from "../page/surface";
import { channels, type Theme } from "../page/theme";
import { changes } from "../state/changes";
import type { Indices, Scene } from "../state/codec";
import { clamp, type Rect } from "../state/viewport";
import type { Colouring } from "./colouring";
import { cross, dot, type Look, ring, Sheet, Stamp } from "./stamps";

export interface Samples {
  scene: Scene;
  /** Where they are drawn. `version` changes whenever that does. */
  at: { points: Float32Array; version: number };
  predicted: Indices | undefined;
  leads: Uint8Array | undefined;
  /** 1 for each selected sample, or nothing when there is no selection. */
  selected: Uint8Array | undefined;
  /** 1 for each sample to ring. */
  ringed: Uint8Array | undefined;
  opacity: number;
  /** In place of the classes' colours. */
  colouring: Colouring | undefined;
  hides: ((row: number) => boolean) | undefined;
}

/** From the bottom up. Rings lie under the crosses, whose colours they would hide. */
const [DOT, RING, SMALL_CROSS, CROSS] = [1, 2, 4, 8];
/** The selection's marks are the next four bits. */
const SELECTED = 4;
/** A mistake is a near miss if its lead is under a quarter, as in `dbm_widget/drawing/map.py`. */
export const NEAR_MISS = 64;

/** Marks shrink as samples crowd the view. `dbm_widget/drawing/map.py` uses the same rule. */
export function markRadius(count: number, area: number): number {
  // In steps, so that a sample that glides out of view does not have every stamp made anew.
  return clamp(Math.round(6 * Math.sqrt(area / Math.max(count, 1))) / 20, 0.9, 3.4);
}

/** One look for each bit. */
function looks(radius: number, samples: Samples, theme: Theme): Look[] {
  const { selected, opacity } = samples;
  const { colours } = samples.colouring ?? samples.scene;
  const [page, ink] = [channels(theme.page), channels(theme.ink)];
  const rim = radius > 1.2 ? 0.6 : 0;
  const mark = { colours, rimColour: ink, opacity };
  const rest = { ...mark, opacity: opacity * (selected ? 0.22 : 1) };
  // On a dark page, a rim of bright ink would outshine the colour inside it.
  const edge =
    theme.name === "dark"
      ? { rimWidth: 0.7 * rim + 0.1, rimColour: channels(theme.muted) }
      : { rimWidth: rim + 0.2 };
  const ringOf = (look: typeof mark): Look => ({
    shape: ring(1.6 * radius + 2),
    colours: colours.map((_, i) => ink[i % 3]),
    rimColour: ink,
    rimWidth: 0,
    opacity: 0.55 * look.opacity,
  });
  return [
    { ...rest, shape: dot(radius), rimWidth: rim, rimColour: page },
    ringOf(rest),
    {
      ...rest,
      shape: cross(0.65 * radius + 0.1, 0.22 * radius + 0.1),
      ...edge,
      rimWidth: 0.7 * edge.rimWidth,
    },
    { ...rest, shape: cross(0.95 * radius + 0.3, 0.33 * radius + 0.1), ...edge },
    { ...mark, shape: dot(radius + 0.3), rimWidth: rim + 0.3 },
    ringOf(mark),
    { ...mark, shape: cross(0.7 * radius + 0.5, 0.22 * radius + 0.2), rimWidth: rim + 0.2 },
    { ...mark, shape: cross(radius + 0.9, 0.36 * radius + 0.3), rimWidth: rim + 0.4 },
  ];
}

/** Where the samples lie and how their marks look are kept from frame to frame. */
export class SampleImage {
  private readonly changed = { size: changes(), places: changes(), looks: changes() };
  private sheet = new Sheet(1, 1, 1);
  private places = new Int32Array();
  /** For each sample, a bit for each mark that it gets. */
  private marks = new Uint8Array();
  private radius = 0;
  private looks: Look[] = [];
  private stamps: (Stamp | undefined)[] = [];

  draw(surface: Surface, samples: Samples, viewport: Rect, theme: Theme): void {
    const { changed } = this;
    const { scene, at, predicted, selected, opacity, colouring } = samples;
    const { colours } = colouring ?? scene;
    if (changed.size(surface.version)) {
      this.sheet = new Sheet(surface.canvas.width, surface.canvas.height, surface.density);
    }
    if (changed.places(this.sheet, at.version, viewport)) {
      this.radius = markRadius(this.place(at.points, viewport), surface.width * surface.height);
    }
    if (changed.looks(this.sheet, colours, this.radius, Boolean(selected), opacity, theme)) {
      [this.looks, this.stamps] = [looks(this.radius, samples, theme), []];
    }
    const used = this.sort(samples);
    const classes =
      colouring?.codes ??
      scene.truth ??
      predicted ??
      new Uint16Array(this.marks.length).fill(scene.names.length);
    this.looks.forEach((look, bit) => {
      if (!(used & (1 << bit))) return;
      this.stamps[bit] ??= new Stamp(this.sheet, look);
      this.press(this.stamps[bit], 1 << bit, classes);
    });
    this.sheet.print(surface.pen);
  }

  /** The result is the number of samples in sight. */
  private place(points: Float32Array, [x0, y0, x1, y1]: Rect): number {
    const count = points.length / 2;
    if (this.places.length !== count) {
      [this.places, this.marks] = [new Int32Array(count), new Uint8Array(count)];
    }
    const { sheet, places } = this;
    const [scaleX, scaleY] = [sheet.width / (x1 - x0), sheet.height / (y1 - y0)];
    let shown = 0;
    for (let row = 0; row < count; row++) {
      const x = Math.floor((points[2 * row] - x0) * scaleX);
      places[row] = sheet.place(x, Math.floor((y1 - points[2 * row + 1]) * scaleY));
      if (places[row] >= 0) shown++;
    }
    return shown;
  }

  /** Give each sample its marks. The result has a bit for each that is in use. */
  private sort({ scene, predicted, leads, selected, ringed, hides }: Samples): number {
    const { places, marks } = this;
    let used = 0;
    for (let row = 0; row < marks.length; row++) {
      const wrong = predicted && isMistake(scene, predicted, row);
      const mistake = leads && leads[row] < NEAR_MISS ? SMALL_CROSS : CROSS;
      const own = (wrong ? mistake : DOT) | (ringed?.[row] ? RING : 0);
      marks[row] = places[row] < 0 || hides?.(row) ? 0 : own << (selected?.[row] ? SELECTED : 0);
      used |= marks[row];
    }
    return used;
  }

  private press(stamp: Stamp, mark: number, classes: Indices): void {
    const { places, marks } = this;
    for (let row = 0; row < marks.length; row++) {
      if (marks[row] & mark) stamp.press(places[row], classes[row]);
    }
  }
}
