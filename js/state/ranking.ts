/** One frame's probabilities of the second class in order, as `dbm_widget/analysis/thresholds.py` has them. */

import { bisectLeft } from "d3-array";
import type { Chances, Indices } from "./codec";

/** A threshold in the scores' own precision, which is how NumPy compares the two. */
export function rounded(threshold: number, chances: Chances): number {
  return chances instanceof Float32Array ? Math.fround(threshold) : threshold;
}

export class Ranking {
  /** The scores of the first class, of the second and of the unlabelled, each in rising order. */
  private readonly groups: Chances[];
  private distinct: number[] | undefined;

  constructor(chances: Chances, predicted: Indices, truth: Indices | undefined) {
    this.groups = [0, 1, 2].map((group) =>
      chances.filter((_, row) => predicted[row] < 2 && (truth?.[row] ?? 2) === group).sort(),
    );
  }

  /** How many samples each of the three groups has. */
  get totals(): number[] {
    return this.groups.map((own) => own.length);
  }

  /** How many of each group reach a threshold: the false alarms, the hits and the unlabelled. */
  reaching(threshold: number): number[] {
    return this.groups.map((own) => own.length - bisectLeft(own, rounded(threshold, own)));
  }

  /** Every threshold that changes a prediction, in rising order, and 1. */
  get stops(): number[] {
    this.distinct ??= [
      ...Float64Array.from(new Set([...this.groups.flatMap((own) => [...own]), 1])).sort(),
    ];
    return this.distinct;
  }

  /** The place among the stops of the one that gives the same predictions as a threshold. */
  stopOf(threshold: number): number {
    return bisectLeft(this.stops, rounded(threshold, this.groups[0]));
  }

  /** The share of samples below a threshold. A rare class counts as much as a common one. */
  share(threshold: number): number {
    const { totals } = this;
    const below = this.reaching(threshold).flatMap((count, group) =>
      totals[group] ? [1 - count / totals[group]] : [],
    );
    return below.reduce((a, b) => a + b, 0) / Math.max(below.length, 1);
  }

  /** The highest score with at least this recall. */
  forRecall(wanted: number): number | undefined {
    const own = this.groups[1];
    return [...own].findLast((_, below) => (own.length - below) / own.length >= wanted);
  }

  /** The lowest score of a labelled sample with at least this precision. */
  forPrecision(wanted: number): number | undefined {
    return this.curve().find(({ hits, alarms }) => hits / (hits + alarms) >= wanted)?.threshold;
  }

  /** The counts at each distinct score of the labelled samples, from the lowest up. */
  curve(): { threshold: number; hits: number; alarms: number }[] {
    const [first, second] = this.groups;
    const points = [];
    for (let [i, j] = [0, 0]; i < first.length || j < second.length; ) {
      const threshold = Math.min(first[i] ?? Infinity, second[j] ?? Infinity);
      points.push({ threshold, hits: second.length - j, alarms: first.length - i });
      while (first[i] <= threshold) i++;
      while (second[j] <= threshold) j++;
    }
    return points;
  }

  /** A threshold cut to four digits, or to as many more as give the same predictions. */
  text(threshold: number): string {
    const wanted = this.reaching(threshold).join();
    const [figures, exponent] = threshold.toExponential().split("e");
    for (let digits = 4; digits < 17; digits++) {
      const short = Number(`${figures.slice(0, digits + 1)}e${exponent}`);
      if (this.reaching(short).join() === wanted) return String(short);
    }
    return String(threshold);
  }
}
