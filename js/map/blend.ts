/** The map of the embedding space at any zoom, as `dbm_widget/maps/blend.py` computes it. */

import type { DecisionMap } from "../state/codec";
import { oddsCode } from "../state/threshold";
import { clamp, type Point, type Rect } from "../state/viewport";

export interface BlendSettings {
  side: number;
  kernels: [width: number, weight: number][];
  peak: number;
  fewestNodes: number;
}

/** A Gaussian counts for nothing this many widths out, beside the widest. */
const REACH = 6;

/** Blends the log-probabilities of samples, given class by class for each sample in turn. */
export class BlendField {
  private readonly classes: number;
  private readonly mass: Float64Array;
  /** The blended logits, class by class for each node. */
  private readonly nodes: Float64Array;
  private readonly peaks = new Map<number, number>();

  constructor(
    private readonly points: Float32Array,
    logits: Float32Array,
    private readonly settings: BlendSettings,
  ) {
    const [count, size] = [points.length / 2, settings.side ** 2];
    const classes = logits.length / count;
    const grids = Array.from({ length: classes + 1 }, () => new Float64Array(size));
    const deposit = (onto: Float64Array[], row: number, weight: number) =>
      this.shares(row, (node, share) => {
        onto[classes][node] += weight * share;
        for (let c = 0; c < classes; c++)
          onto[c][node] += weight * share * logits[row * classes + c];
      });
    for (let row = 0; row < count; row++) deposit(grids, row, 1);
    const sums = grids.map((grid) => this.blurred(grid));
    [this.classes, this.mass] = [classes, sums[classes]];

    // A rarely predicted class can be outvoted everywhere, so its surest sample gets a peak.
    const zones = new Uint32Array(classes);
    for (let node = 0; node < size; node++) zones[best(classes, (c) => sums[c][node])]++;
    const surest = new Map<number, number>();
    for (let row = 0; row < count; row++) {
      const own = best(classes, (c) => logits[row * classes + c]);
      const rival = logits[(surest.get(own) ?? -1) * classes + own] ?? -Infinity;
      if (zones[own] < settings.fewestNodes && logits[row * classes + own] > rival)
        surest.set(own, row);
    }
    for (const row of surest.values()) this.peaks.set(row, settings.peak * this.at(row, this.mass));
    for (const [row, peak] of this.peaks) deposit(sums, row, peak);
    this.nodes = new Float64Array(size * classes).map((_, i) => {
      const node = Math.floor(i / classes);
      return sums[i % classes][node] / this.mass[node];
    });
  }

  /** Each class's probability at a point. */
  chances(point: Point): number[] {
    const logits = new Array<number>(this.classes).fill(0);
    for (const [node, weight] of this.around(point)) {
      for (let c = 0; c < this.classes; c++)
        logits[c] += weight * this.nodes[node * this.classes + c];
    }
    const odds = logits.map((logit) => Math.exp(logit - Math.max(...logits)));
    const total = odds.reduce((a, b) => a + b);
    return odds.map((own) => own / total);
  }

  /** Each sample's share in the blend at a point. The shares sum to 1. */
  weights(point: Point): Float64Array {
    const nodes = new Float64Array(this.mass.length);
    for (const [node, weight] of this.around(point)) nodes[node] += weight / this.mass[node];
    const spread = this.blurred(nodes);
    return new Float64Array(this.points.length / 2).map(
      (_, row) => this.at(row, spread) + (this.peaks.get(row) ?? 0) * this.at(row, nodes),
    );
  }

  /** A window of the map, with so many `steps` of confidence from chance to certainty. */
  map(window: Rect, [width, height]: Point, steps: number): DecisionMap {
    const { classes, nodes } = this;
    const along = (axis: number, count: number) =>
      Array.from({ length: count }, (_, i) =>
        this.spline(window[axis] + ((i + 0.5) / count) * (window[axis + 2] - window[axis])),
      );
    const [columns, stride] = [along(0, width), this.settings.side * classes];
    const [labels, levels] = [new Uint8Array(width * height), new Uint8Array(width * height)];
    const [line, logits] = [new Float64Array(stride), new Float64Array(classes)];
    const chance = 1 / Math.max(classes, 2);
    const odds = classes === 2 ? new Uint8Array(labels.length) : undefined;
    along(1, height).forEach(({ cells: [a, b, c], weights: [u, v, w] }, y) => {
      for (let i = 0; i < stride; i++)
        line[i] = u * nodes[a * stride + i] + v * nodes[b * stride + i] + w * nodes[c * stride + i];
      for (let x = 0; x < width; x++) {
        const { cells, weights } = columns[x];
        let [label, total] = [0, 0];
        for (let k = 0; k < classes; k++) {
          logits[k] = 0;
          for (let j = 0; j < 3; j++) logits[k] += weights[j] * line[cells[j] * classes + k];
          if (logits[k] > logits[label]) label = k;
        }
        for (let k = 0; k < classes; k++) total += Math.exp(logits[k] - logits[label]);
        labels[y * width + x] = label;
        if (odds) odds[y * width + x] = oddsCode(logits[1] - logits[0]);
        levels[y * width + x] = Math.round(((steps - 1) * (1 / total - chance)) / (1 - chance));
      }
    });
    return { width, height, window, labels, levels, odds };
  }

  /** Visit the four nodes among which a sample is shared. */
  private shares(row: number, visit: (node: number, share: number) => void): void {
    const { side } = this.settings;
    const x = clamp(this.points[2 * row] * side - 0.5, 0, side - 1.001);
    const y = clamp(this.points[2 * row + 1] * side - 0.5, 0, side - 1.001);
    const [node, right, up] = [Math.floor(y) * side + Math.floor(x), x % 1, y % 1];
    visit(node, (1 - right) * (1 - up));
    visit(node + 1, right * (1 - up));
    visit(node + side, (1 - right) * up);
    visit(node + side + 1, right * up);
  }

  private at(row: number, grid: Float64Array): number {
    let sum = 0;
    this.shares(row, (node, share) => {
      sum += share * grid[node];
    });
    return sum;
  }

  /** The three nodes along one axis, and their weights in a quadratic B-spline. */
  private spline(at: number) {
    const { side } = this.settings;
    const place = clamp(at * side - 0.5, 0, side - 1);
    const middle = Math.round(place);
    const off = place - middle;
    return {
      cells: [Math.max(middle - 1, 0), middle, Math.min(middle + 1, side - 1)],
      weights: [(0.5 - off) ** 2 / 2, 0.75 - off ** 2, (0.5 + off) ** 2 / 2],
    };
  }

  private around(point: Point): [node: number, weight: number][] {
    const [across, up] = point.map((at) => this.spline(at));
    return up.cells.flatMap((y, j) =>
      across.cells.map((x, i): [number, number] => [
        y * this.settings.side + x,
        up.weights[j] * across.weights[i],
      ]),
    );
  }

  private blurred(grid: Float64Array): Float64Array {
    const { side, kernels } = this.settings;
    const total = new Float64Array(grid.length);
    for (const [width, weight] of kernels) {
      const kernel = new Float64Array(Math.min(Math.ceil(REACH * width) + 1, side)).map(
        (_, gap) => Math.exp(-(gap ** 2) / (2 * width ** 2)) / width,
      );
      const both = filterAndTurn(filterAndTurn(grid, kernel, side), kernel, side);
      for (let i = 0; i < total.length; i++) total[i] += weight * both[i];
    }
    return total;
  }
}

/** Filter each row with half of a symmetric kernel, and write it as a column. */
function filterAndTurn(grid: Float64Array, kernel: Float64Array, side: number): Float64Array {
  const turned = new Float64Array(grid.length);
  for (let y = 0; y < side; y++) {
    for (let x = 0; x < side; x++) {
      let sum = 0;
      const end = Math.min(x + kernel.length, side);
      for (let i = Math.max(x - kernel.length + 1, 0); i < end; i++)
        sum += kernel[Math.abs(i - x)] * grid[y * side + i];
      turned[x * side + y] = sum;
    }
  }
  return turned;
}

function best(count: number, value: (index: number) => number): number {
  let found = 0;
  for (let index = 1; index < count; index++) if (value(index) > value(found)) found = index;
  return found;
}
