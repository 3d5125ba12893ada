import { expect, test } from "vitest";
import type { Confusion } from "../state/codec";
import {
  radius,
  rings,
  roundLimit,
  TURN,
  toothAt,
  toothFor,
  visibleTeeth,
  worstTeeth,
} from "./geometry";
import { LINE, layOut } from "./labels";
import { liesOn, placeRingTags, placeTags } from "./tags";
import { countIn } from "./words";

const evenly = (size: number) =>
  Float32Array.from({ length: size + 1 }, (_, i) => (TURN * i) / size);
const measure = (text: string) => 6.5 * [...text].length;

function confusionOf(matrix: number[][]): Confusion {
  const cells = matrix.flatMap((row, i) =>
    row.flatMap((n, j) => (n && i !== j ? [[i, j, n]] : [])),
  );
  return {
    balanced: evenly(matrix.length),
    imbalanced: evenly(matrix.length),
    totals: Float64Array.from(matrix, (row) => row.reduce((a, b) => a + b)),
    true: Uint16Array.from(cells, ([i]) => i),
    taken: Uint16Array.from(cells, ([, j]) => j),
    slot: Uint16Array.from(cells, ([i, j]) => j - Number(j > i)),
    count: Float64Array.from(cells, ([, , n]) => n),
  };
}

const MATRIX = [
  [70, 10, 20],
  [0, 170, 30],
  [4, 0, 6],
];
const pets = confusionOf(MATRIX);

test("the teeth give back every cell of the matrix", () => {
  expect(MATRIX.map((row, i) => row.map((_, j) => countIn(pets, i, j)))).toEqual(MATRIX);
});

test("teeth rank by share and not by count", () => {
  expect(worstTeeth(pets, 3).map((tooth) => pets.count[tooth])).toEqual([4, 20, 30]);
  expect(worstTeeth(pets, 9, 0).map((tooth) => pets.taken[tooth])).toEqual([2, 1]);
});

test("each sixth of the circle finds its own tooth, or none", () => {
  const found = [0, 1, 2, 3, 4, 5].map((k) =>
    toothAt(pets, pets.balanced, ((k + 0.5) * TURN) / 6, 0.01),
  );
  expect(found).toEqual([0, 1, -1, 2, 3, -1]);
});

test("a million teeth are cut to one a pixel, and the tallest survives", () => {
  const matrix = Array.from({ length: 1000 }, () => new Array(1000).fill(1));
  matrix[617][42] = 500;
  const dense = confusionOf(matrix);
  const teeth = visibleTeeth(dense, dense.balanced, dense.count, 200);
  expect(teeth.length).toBeLessThanOrEqual(Math.ceil(200 * TURN));
  expect(teeth).toContain(toothFor(dense, 617, 42));
}, 60_000);

test("the scale has round limits, with 0.01% at the log scale's centre", () => {
  expect([0, 0.218, 0.25, 0.9].map((share) => roundLimit(share, "area", 10))).toEqual([
    1, 0.25, 0.25, 1,
  ]);
  expect(roundLimit(0.15, "linear", 2)).toBe(0.3);
  expect(rings("log", roundLimit(0.218, "log", 10))).toEqual([1, 0.1, 0.01, 0.001]);
  expect(radius(0.01, "log", 1)).toBeCloseTo(0.5);
  expect(radius(0.0625, "area", 0.25)).toBeCloseTo(0.5);
});

test.each([2, 10, 100, 1000])("names of %i classes keep apart and inside the canvas", (size) => {
  const names = Array.from({ length: size }, (_, i) => `class ${i}`);
  const { labels } = layOut(names, evenly(size), [540, 490], measure);
  expect(labels.length).toBeGreaterThanOrEqual(Math.min(size, 100) * 0.8);
  const points = labels.map(({ x, y, width, rotation }) =>
    [-0.5, -0.25, 0, 0.25, 0.5].map((t) => [
      x + t * width * Math.cos(rotation),
      y + t * width * Math.sin(rotation),
    ]),
  );
  expect(points.flat().every(([x, y]) => Math.abs(x) <= 270 && Math.abs(y) <= 245)).toBe(true);
  const gaps = points.flatMap((own, i) =>
    points
      .slice(i + 1)
      .flat()
      .flatMap(([x, y]) => own.map(([u, v]) => Math.hypot(x - u, y - v))),
  );
  expect(gaps.reduce((a, b) => Math.min(a, b))).toBeGreaterThan(LINE - 3);
});

test("of two tags on one spot, the worse tooth's stays", () => {
  const tip = (name: string, start: number) => ({ name, start, end: start + 0.01, reach: 100 });
  const tags = placeTags([tip("a", 1), tip("b", 1.02), tip("c", 3)], [], 200, [], measure);
  expect(tags.map(({ text }) => text)).toEqual(["→a", "→c"]);
});

test("a tag keeps off a taller neighbour", () => {
  const tall = { name: "tall", start: 1.07, end: 1.14, reach: 190 };
  const thin = { name: "thin one", start: 1.05, end: 1.07, reach: 90 };
  expect(placeTags([thin], [thin], 200, [], measure)).toHaveLength(1);
  expect(placeTags([thin], [thin, tall], 200, [], measure)).toEqual([]);
});

test("a ring's tag moves off a tooth, and only the rim's stays where both sides are taken", () => {
  const labels = [200, 100].map((reach) => ({ text: "10%", reach }));
  const tooth = (start: number, reach: number, end = start + 0.05) => ({
    name: "",
    start,
    end,
    reach,
  });
  const sides = (...teeth: ReturnType<typeof tooth>[]) =>
    placeRingTags(labels, teeth, measure).map(({ x }) => Math.sign(x));
  expect(sides(tooth(TURN - 0.1, 60), tooth(TURN / 2 - 0.1, 200))).toEqual([-1, -1]);
  expect(sides(tooth(TURN - 0.1, 150))).toEqual([-1, 1]);
  expect(sides(tooth(TURN - 0.1, 200), tooth(0.05, 200))).toEqual([-1]);
  expect(sides(tooth(TURN - 0.5, 200, TURN), tooth(TURN - 0.1, 200, TURN - 0.095))).toEqual([
    -1, -1,
  ]);
});

test("a tag lies on a tooth of half the circle, on its side and within its reach", () => {
  const tag = { text: "2%", width: 16, x: -11, y: -60, rotation: 0 };
  const on = (start: number, reach: number) =>
    liesOn(tag, { name: "", start, end: start + TURN / 2, reach });
  expect([on(TURN / 2, 90), on(TURN / 2, 40), on(0, 90)]).toEqual([true, false, false]);
});

test("long names wrap, so that the circle keeps most of the width", () => {
  const names = Array.from({ length: 6 }, (_, i) => `Chinstrap penguin ${i}`);
  const { rim, labels } = layOut(names, evenly(6), [480, 480], measure);
  expect(labels.map(({ text }) => text)).toContain("Chinstrap\npenguin 1");
  expect((2 * rim) / 480).toBeGreaterThan(0.65);
});
