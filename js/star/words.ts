/** What tooltips and lists say about a class or about one cell of the matrix. */

import { swatch } from "../page/dom";
import { classColour, percent, whole } from "../page/format";
import type { Confusion } from "../state/codec";
import { mistakesOf, toothFor } from "./geometry";
import type { StarData } from "./paint";

type Lines = (Node | string)[][];

export function countIn(confusion: Confusion, truth: number, taken: number): number {
  if (truth === taken) return Math.max(confusion.totals[truth] - mistakesOf(confusion, truth), 0);
  return confusion.count[toothFor(confusion, truth, taken)] ?? 0;
}

/** "174 of 982, 17.7%", or the share alone for a matrix that has no counts. */
export function outOf(count: number, total: number, normalised = false): string {
  if (!total) return "no samples";
  const share = percent(count / total);
  return normalised ? share : `${whole(count)} of ${whole(total)}, ${share}`;
}

export function describeClass(data: StarData, truth: number): Lines {
  const { names, confusion, normalised } = data;
  const figures = outOf(mistakesOf(confusion, truth), confusion.totals[truth], normalised);
  return [[swatch(classColour(data, truth)), `${names[truth]} mistaken: ${figures}`]];
}

export function describeCell(data: StarData, truth: number, taken: number): Lines {
  const { names, confusion, selected, pinned, normalised } = data;
  const figures = (of: Confusion) => outOf(countIn(of, truth, taken), of.totals[truth], normalised);
  const what = truth === taken ? "right" : `taken for ${names[taken]}`;
  const lines = [
    [swatch(classColour(data, taken)), `${names[truth]} ${what}: ${figures(confusion)}`],
  ];
  const chosen = selected?.[toothFor(confusion, truth, taken)];
  if (chosen !== undefined) lines.push([`${whole(chosen)} of these selected`]);
  if (pinned) lines.push([`Pinned: ${figures(pinned)}`]);
  return lines;
}
