/** What differs between frames. `dbm_widget/layers/change.py` does the same in Python. */

import type { Indices } from "../state/codec";
import type { History } from "../state/history";
import { type Rows, rowsWhere } from "../state/selection";

export interface Changes {
  /** 1 for each pixel whose class differs. */
  pixels: Uint8Array;
  /** NaN if either frame has no map. */
  share: number;
  fixed: Rows;
  broken: Rows;
  /** From one wrong class to another; with no labels, all that differ. */
  changed: Rows;
}

interface Classes {
  labels: Indices;
  predicted: Indices;
}

/** `none` is the index that means "no answer", which differs from nothing. */
export function compare(
  before: Classes,
  after: Classes,
  truth: Indices | undefined,
  none: number,
): Changes {
  const differ = (a: number, b: number) => a !== b && a !== none && b !== none;
  const hasMap = ({ labels }: Classes) => labels.some((label) => label !== none);
  const pixels = new Uint8Array(after.labels.length);
  let count = 0;
  for (let i = 0; i < pixels.length; i++) {
    if (differ(before.labels[i], after.labels[i])) {
      pixels[i] = 1;
      count++;
    }
  }
  const [was, now] = [before.predicted, after.predicted];
  const rows = (test: (row: number) => boolean) =>
    rowsWhere(now.length, (row) => differ(was[row], now[row]) && test(row));
  return {
    pixels,
    share: [before, after].every(hasMap) ? count / pixels.length : Number.NaN,
    fixed: rows((row) => now[row] === truth?.[row]),
    broken: rows((row) => was[row] === truth?.[row]),
    changed: rows((row) => now[row] !== truth?.[row] && was[row] !== truth?.[row]),
  };
}

type Predictions = Pick<History, "count" | "size" | "predicted">;

/** Each sample's count of flips. A new frame costs one pass, unless it fills a gap. */
export class Flips {
  private readonly counts: Uint32Array;
  private readonly last: Uint16Array;
  private next = 0;
  private seen = 0;

  constructor(
    private readonly history: Predictions,
    samples: number,
    private readonly none: number,
  ) {
    this.counts = new Uint32Array(samples);
    this.last = new Uint16Array(samples).fill(none);
  }

  current(): Uint32Array {
    const { history, counts, last, none } = this;
    for (; this.next < history.count; this.next++) {
      const predicted = history.predicted(this.next);
      if (!predicted) continue;
      this.seen++;
      for (let row = 0; row < counts.length; row++) {
        if (predicted[row] === none) continue;
        if (last[row] !== none && last[row] !== predicted[row]) counts[row]++;
        last[row] = predicted[row];
      }
    }
    if (this.seen >= history.size) return counts;
    counts.fill(0);
    last.fill(none);
    this.next = this.seen = 0;
    return this.current();
  }
}
