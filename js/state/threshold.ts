/** Two classes at another threshold, by the rules of `dbm_widget/analysis/thresholds.py`. */

import { misplaced } from "../map/trust";
import { TURN } from "../star/geometry";
import type { Answers, Confusion, DecisionMap, Frame, Scene, Summary } from "./codec";
import { positions, withheld } from "./positions";

/** The second class above the threshold, the first below it. A tie and "no answer" stay. */
function decided(old: number, second: number, threshold: number): number {
  return old > 1 || second === threshold ? old : +(second > threshold);
}

export function mapAtThreshold(map: DecisionMap, steps: number, threshold: number): DecisionMap {
  const [labels, levels] = [map.labels.slice(), map.levels.slice()];
  const [{ shortfalls }, scale] = [map, 0.5 / (steps - 1)];
  for (let i = 0; i < labels.length; i++) {
    const lead = (levels[i] - (shortfalls?.[i] ?? 0)) * scale;
    const label = decided(labels[i], labels[i] ? 0.5 + lead : 0.5 - lead, threshold);
    if (label === labels[i]) continue;
    labels[i] = label;
    levels[i] = shortfalls?.[i] ?? 0;
  }
  return { width: map.width, height: map.height, window: map.window, labels, levels };
}

export function frameAtThreshold(
  frame: Frame,
  { chances }: Answers,
  scene: Scene,
  threshold: number,
): Frame {
  if (!chances) return frame;
  const rounded = Math.fround(threshold);
  const predicted = frame.predicted.map((old, row) => decided(old, chances[row], rounded));
  const made: Frame = { ...frame, ...mapAtThreshold(frame, scene.levels, threshold), predicted };
  const astray = misplaced(made, scene, positions(frame, scene, true));
  if (withheld(scene)) made.agreement = null;
  if (made.agreement !== null) made.agreement = 1 - astray.reduce((a, b) => a + b) / astray.length;
  const { truth } = scene;
  if (!truth || !frame.star) return made;
  const cells = [0, 0, 0, 0];
  made.leads = new Uint8Array(truth.length);
  for (let row = 0; row < truth.length; row++) {
    if (truth[row] > 1 || predicted[row] > 1) continue;
    cells[2 * truth[row] + predicted[row]]++;
    const lead = (2 * chances[row] - 1) * (predicted[row] - truth[row]);
    made.leads[row] = Math.round(255 * Math.max(lead, 0));
  }
  return Object.assign(made, starOf(cells));
}

/** From the four cells of the matrix, row by row. */
function starOf([a, b, c, d]: number[]): Confusion & Pick<Summary, "star"> {
  const [totals, misses] = [Float64Array.of(a + b, c + d), [b, c]];
  const present = [0, 1].filter((index) => totals[index]);
  const teeth = present.filter((index) => misses[index]);
  const recall = (index: number) => 1 - misses[index] / totals[index];
  const [weakest] = present.toSorted((i, j) => recall(i) - recall(j) || totals[i] - totals[j]);
  return {
    star: {
      accuracy: (a + d) / (a + b + c + d),
      worst: misses[weakest] / totals[weakest],
      balanced: present.reduce((sum, index) => sum + recall(index), 0) / present.length,
      weakest: [weakest, recall(weakest)],
    },
    balanced: Float32Array.of(0, totals[0] ? TURN / present.length : 0, TURN),
    imbalanced: Float32Array.of(0, (TURN * totals[0]) / (totals[0] + totals[1]), TURN),
    totals,
    true: Uint16Array.from(teeth),
    taken: Uint16Array.from(teeth, (index) => 1 - index),
    slot: new Uint16Array(teeth.length),
    count: Float64Array.from(teeth, (index) => misses[index]),
  };
}
