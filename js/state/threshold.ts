/** Two classes at another threshold, by the rules of `dbm_widget/analysis/thresholds.py`. */

import { misplaced } from "../map/trust";
import { TURN } from "../star/geometry";
import type { Answers, Confusion, DecisionMap, Frame, Scene, Summary } from "./codec";
import type { History } from "./history";
import { positions, withheld } from "./positions";
import { rounded } from "./ranking";
import { clamp } from "./viewport";

/** The byte for a pixel's log odds of the second class, as `dbm_widget/transport/packets.py` has it. */
export function oddsCode(logOdds: number): number {
  return Math.round(127 + 41 * Math.asinh(clamp(logOdds, -16.5, 16.5) / 1.5));
}

export function mapAtThreshold(
  map: DecisionMap,
  steps: number,
  threshold: number,
  odds = map.odds,
): DecisionMap {
  if (!odds) return map;
  const [labels, levels] = [map.labels.slice(), map.levels.slice()];
  const least = oddsCode(Math.log(threshold / (1 - threshold)));
  // By code, how far the second class is above an even chance, from -1 to 1.
  const leads = Float32Array.from({ length: 256 }, (_, code) =>
    Math.tanh(0.75 * Math.sinh((code - 127) / 41)),
  );
  for (let i = 0; i < labels.length; i++) {
    const label = +(odds[i] >= least);
    if (labels[i] > 1 || label === labels[i]) continue;
    labels[i] = label;
    levels[i] = Math.round((steps - 1) * Math.max((2 * label - 1) * leads[odds[i]], 0));
  }
  return { width: map.width, height: map.height, window: map.window, labels, levels };
}

/** "No answer" stays as it is. */
function decided({ predicted, chances }: Pick<Frame, "predicted"> & Answers, threshold: number) {
  if (!chances) return predicted;
  const least = rounded(threshold, chances);
  return predicted.map((old, row) => (old > 1 ? old : +(chances[row] >= least)));
}

/** A run whose figures and predictions are those at a threshold. Its maps are the model's own. */
export function runAtThreshold(history: History, scene: Scene, threshold: number): History {
  const summaries = history.summaries.map((summary, epoch) => {
    const ranking = summary?.star && history.ranking(epoch, scene);
    if (!ranking) return summary;
    const [[negatives, positives], [alarms, hits]] = [ranking.totals, ranking.reaching(threshold)];
    return { ...summary, star: starOf([negatives - alarms, alarms, positives - hits, hits]).star };
  });
  const worst = summaries.reduce((most, each) => Math.max(most, each?.star?.worst ?? 0), 0);
  const predicted = (epoch: number) => {
    const own = history.predicted(epoch);
    return own && decided({ predicted: own, chances: history.chances(epoch) }, threshold);
  };
  return Object.assign(Object.create(history), { summaries, worst, predicted });
}

export function frameAtThreshold(
  frame: Frame,
  { chances, odds }: Answers,
  scene: Scene,
  threshold: number,
): Frame {
  if (!chances) return frame;
  const predicted = decided({ predicted: frame.predicted, chances }, threshold);
  const map = mapAtThreshold(frame, scene.levels, threshold, odds);
  const made: Frame = { ...frame, ...map, predicted };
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
