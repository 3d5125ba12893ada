/** A matrix as Python sends it, for tests. */

import type { Confusion } from "../state/codec";
import { TURN } from "./geometry";

const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);

export function confusionOf(matrix: number[][]): Confusion {
  const cells = matrix.flatMap((row, i) =>
    row.flatMap((n, j) => (n && i !== j ? [[i, j, n]] : [])),
  );
  const totals = matrix.map(sum);
  const edges = (sizes: number[]) =>
    Float32Array.from([0, ...sizes], (_, i) => (TURN * sum(sizes.slice(0, i))) / sum(sizes));
  return {
    balanced: edges(totals.map(Math.sign)),
    imbalanced: edges(totals),
    totals: Float64Array.from(totals),
    true: Uint16Array.from(cells, ([i]) => i),
    taken: Uint16Array.from(cells, ([, j]) => j),
    slot: Uint16Array.from(cells, ([i, j]) => j - Number(j > i)),
    count: Float64Array.from(cells, ([, , n]) => n),
  };
}
