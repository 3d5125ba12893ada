/** Names on the zones, for more classes than colours can tell apart. Exports follow the same rule. */

import { haloText, type Pen, shortened } from "../page/surface";
import { FONT, type Theme } from "../page/theme";
import type { DecisionMap } from "../state/codec";
import { clamp, type Point, type Rect } from "../state/viewport";

export const DISTINCT_COLOURS = 10;
/** The view is searched on a grid of so many cells a side. */
const SIDE = 96;
/** A zone other than its class's main one is named if it has a cell this far from its edge. */
const AMPLE_ROOM = 3;
/** How many cells a name wants between it and any edge or sample: one a letter, within these. */
const [LEAST_SPACE, MOST_SPACE] = [3, 10];
/** What each cell from the middle of a zone's samples costs, against a cell of room. */
const PULL = 0.15;
const LINE = 14;

export type Zones = Pick<DecisionMap, "labels" | "width" | "height" | "window">;

export interface ZoneName {
  label: number;
  /** As shares of the view, from its top left. */
  spot: Point;
}

/** The class in each cell of the view, from the top left. It is -1 outside the map. */
function sampled({ labels, width, height, window }: Zones, view: Rect): Int32Array {
  const pixels = (axis: number, count: number) =>
    Int32Array.from({ length: SIDE }, (_, cell) => {
      const at = view[axis] + ((cell + 0.5) / SIDE) * (view[axis + 2] - view[axis]);
      const pixel = Math.floor((count * (at - window[axis])) / (window[axis + 2] - window[axis]));
      return pixel < count ? pixel : -1;
    });
  const [columns, rows] = [pixels(0, width), pixels(1, height).reverse()];
  const seen = new Int32Array(SIDE * SIDE);
  for (let y = 0; y < SIDE; y++) {
    for (let x = 0; x < SIDE; x++) {
      seen[y * SIDE + x] =
        rows[y] < 0 || columns[x] < 0 ? -1 : labels[rows[y] * width + columns[x]];
    }
  }
  return seen;
}

/** Lower each cell to its city-block distance from a zero. The border must be all zeros. */
function spread(distances: Uint8Array): Uint8Array {
  const end = distances.length - SIDE;
  for (let i = SIDE; i < end; i++)
    distances[i] = Math.min(distances[i], distances[i - 1] + 1, distances[i - SIDE] + 1);
  for (let i = end - 1; i >= SIDE; i--)
    distances[i] = Math.min(distances[i], distances[i + 1] + 1, distances[i + SIDE] + 1);
  return distances;
}

/** Zero on the view's border and on the zones' edges. */
function interiors(seen: Int32Array): Uint8Array {
  const inside = new Uint8Array(seen.length);
  for (let y = 1; y < SIDE - 1; y++) {
    for (let i = y * SIDE + 1; i < (y + 1) * SIDE - 1; i++) {
      const own = seen[i];
      const across = seen[i - 1] === own && seen[i + 1] === own;
      if (across && seen[i - SIDE] === own && seen[i + SIDE] === own) inside[i] = SIDE;
    }
  }
  return inside;
}

function samplesByCell(points: Float32Array, [x0, y0, x1, y1]: Rect): Uint32Array {
  const counts = new Uint32Array(SIDE * SIDE);
  for (let i = 0; i < points.length; i += 2) {
    const x = (SIDE * (points[i] - x0)) / (x1 - x0);
    const y = (SIDE * (y1 - points[i + 1])) / (y1 - y0);
    if (x >= 0 && x < SIDE && y >= 0 && y < SIDE) counts[(y | 0) * SIDE + (x | 0)]++;
  }
  return counts;
}

/** The cells of each connected interior. Cells of two classes never touch, as edges part them. */
function* components(room: Uint8Array): Generator<Int32Array> {
  const [open, queue] = [room.slice(), new Int32Array(room.length)];
  const steps = [-1, 1, -SIDE, SIDE];
  for (let first = 0; first < open.length; first++) {
    if (!open[first]) continue;
    [open[first], queue[0]] = [0, first];
    let size = 1;
    for (let at = 0; at < size; at++) {
      for (let side = 0; side < 4; side++) {
        const next = queue[at] + steps[side];
        if (!open[next]) continue;
        open[next] = 0;
        queue[size++] = next;
      }
    }
    yield queue.subarray(0, size);
  }
}

/**
 * A spot in each class's main zone, which holds the most samples, and then in each other zone
 * that is large. It lies near the zone's samples but off them, so it moves little between epochs.
 */
export function placeNames(
  zones: Zones,
  names: readonly string[],
  points: Float32Array,
  view: Rect,
): ZoneName[] {
  const [seen, samples] = [sampled(zones, view), samplesByCell(points, view)];
  const room = spread(interiors(seen));
  const clear = room.slice();
  for (let i = 0; i < clear.length; i++) if (samples[i]) clear[i] = 0;
  spread(clear);

  const found: (ZoneName & { weight: number; widest: number })[] = [];
  for (const cells of components(room)) {
    let [weight, sumX, sumY, widest] = [0, 0, 0, 0];
    for (let at = 0; at < cells.length; at++) {
      const cell = cells[at];
      // Cells count a little, for a zone that has no samples.
      const own = samples[cell] + 1e-4;
      weight += own;
      sumX += own * (cell % SIDE);
      sumY += own * ((cell / SIDE) | 0);
      widest = Math.max(widest, room[cell]);
    }
    // Neither the outside of the map nor "no answer" has a name.
    const name = names[seen[cells[0]]];
    if (name === undefined) continue;
    const enough = clamp(name.length, LEAST_SPACE, MOST_SPACE);
    let [best, most] = [0, -Infinity];
    for (let at = 0; at < cells.length; at++) {
      const cell = cells[at];
      const x = (cell % SIDE) - sumX / weight;
      const y = ((cell / SIDE) | 0) - sumY / weight;
      const space = Math.min(room[cell], enough) + Math.min(clear[cell], enough);
      const merit = space - PULL * Math.sqrt(x * x + y * y);
      // Rounding must not settle a tie, or an export would settle it otherwise.
      if (merit < most - 1e-9 || (merit < most + 1e-9 && cell > best)) continue;
      best = cell;
      most = merit;
    }
    const spot: Point = [((best % SIDE) + 0.5) / SIDE, (Math.floor(best / SIDE) + 0.5) / SIDE];
    found.push({ label: seen[best], spot, weight, widest });
  }
  found.sort((a, b) => Math.round(1e6 * (b.weight - a.weight)));
  const named = new Set<number>();
  const main = found.filter(({ label }) => !named.has(label) && named.add(label));
  return [...main, ...found.filter((zone) => zone.widest >= AMPLE_ROOM && !main.includes(zone))];
}

/** Each name that touches no earlier one. */
export function drawNames(
  pen: Pen,
  placed: readonly ZoneName[],
  names: readonly string[],
  theme: Theme,
  [width, height]: Point,
): void {
  Object.assign(pen, { font: `600 12px ${FONT}`, textAlign: "center", fillStyle: theme.ink });
  const measure = (text: string) => pen.measureText(text).width;
  const written: [x: number, y: number, half: number][] = [];
  for (const { label, spot } of placed) {
    const text = shortened(names[label], 90, measure);
    const half = measure(text) / 2 + 2;
    const [x, y] = [clamp(spot[0] * width, half, width - half), spot[1] * height];
    if (written.some(([u, v, other]) => Math.abs(x - u) < half + other && Math.abs(y - v) < LINE))
      continue;
    written.push([x, y, half]);
    haloText(pen, text, [x, y], theme);
  }
}
