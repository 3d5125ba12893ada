import { expect, test } from "vitest";
import { compare, Flips } from "./change";

const of = (...values: number[]) => Uint8Array.from(values);
const NONE = 3;

test("changes split into fixed, broken and otherwise wrong, and no answer is no change", () => {
  const before = { labels: of(0, 1, NONE, 2), predicted: of(1, 0, 1, 0, NONE) };
  const after = { labels: of(0, 2, 1, 2), predicted: of(0, 2, 2, 0, 0) };
  const found = compare(before, after, of(0, 0, 0, 0, 0), NONE);
  expect([...found.pixels]).toEqual([0, 1, 0, 0]);
  expect([found.fixed, found.broken, found.changed].map((rows) => [...rows])).toEqual([
    [0],
    [1],
    [2],
  ]);
});

test("flips are counted again when a lost frame arrives", () => {
  const frames = [of(0, 1), undefined, of(NONE, NONE), of(0, 2)];
  const history = { count: 4, size: 3, predicted: (epoch: number) => frames[epoch] };
  const flips = new Flips(history, 2, NONE);
  expect([...flips.current()]).toEqual([0, 1]);
  frames[1] = of(1, 2);
  history.size = 4;
  expect([...flips.current()]).toEqual([2, 1]);
});
