import { expect, test } from "vitest";
import { confusionOf } from "./confusion.fake";
import { TURN, toothAt, toothFor, visibleTeeth } from "./geometry";
import { LINE, layOut } from "./labels";
import { liesOn, placeRingTags, placeTags, type Tip } from "./tags";
import { countIn } from "./words";

const evenly = (size: number) =>
  Float32Array.from({ length: size + 1 }, (_, i) => (TURN * i) / size);
const measure = (text: string) => 6.5 * [...text].length;

const MATRIX = [
  [70, 10, 20],
  [0, 170, 30],
  [4, 0, 6],
];
const pets = confusionOf(MATRIX);

test("the teeth give back every cell of the matrix", () => {
  expect(MATRIX.map((row, i) => row.map((_, j) => countIn(pets, i, j)))).toEqual(MATRIX);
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

const tagsFor = (tips: Tip[], sure: number, teeth = tips, rim = 200) =>
  placeTags(tips, sure, teeth, rim, [], [], measure).tags;

test.each([3, 10, 26, 100])("the tallest teeth of %i classes are named at their tips", (size) => {
  let seed = size;
  const random = () => {
    seed = (seed * 16807) % 2147483647;
    return seed / 2147483647;
  };
  const slots = size * (size - 1);
  for (let round = 0; round < 30; round++) {
    const rim = 100 + 120 * random();
    // The tallest stand side by side, and in turn reach the rim or huddle at the centre.
    const [first, top] = [Math.floor(random() * slots), round % 2 ? rim : rim / 5];
    const teeth = Array.from({ length: Math.min(slots, 300) }, (_, i) => {
      const slot = (first + i) % slots;
      const reach = top * (i < 3 ? 1 - 0.02 * i : 0.9 * random() ** 3);
      const name = round % 3 ? `${i}` : `a long name ${i}`;
      return { name, start: (TURN * slot) / slots, end: (TURN * (slot + 1)) / slots, reach };
    });
    const tags = tagsFor(teeth.slice(0, 10), 3, teeth, rim);
    teeth.slice(0, 3).forEach(({ name, start, end, reach }, i) => {
      const { text, x, y, width, leader } = tags[i];
      expect(`→${name}`.startsWith(text.replace("…", ""))).toBe(true);
      const tip = [reach * Math.sin((start + end) / 2), -reach * Math.cos((start + end) / 2)];
      const [u, v] = leader?.[1] ?? tip;
      expect(Math.max(Math.abs(x - u) - width / 2, Math.abs(y - v) - LINE / 2)).toBeLessThan(9);
      if (leader) expect(Math.hypot(leader[0][0] - tip[0], leader[0][1] - tip[1])).toBeCloseTo(0);
      else expect(reach * (end - start)).toBeGreaterThan(width);
    });
    const touching = tags.filter((a) =>
      tags.some(
        (b) => a !== b && Math.abs(a.x - b.x) < (a.width + b.width) / 2 && Math.abs(a.y - b.y) < 12,
      ),
    );
    expect(touching).toEqual([]);
  }
});

test("between taller neighbours, only a tooth that must be named is", () => {
  const tip = (start: number, reach: number) => ({ name: "a", start, end: start + 0.01, reach });
  const [short, ...tall] = [
    tip(1, 90),
    tip(0.9, 190),
    tip(1.1, 190),
    tip(0.75, 190),
    tip(1.25, 190),
  ];
  expect(tagsFor([short], 0)).toHaveLength(1);
  expect(tagsFor([short], 0, [short, ...tall])).toEqual([]);
  const [{ x, y }] = tagsFor([short], 1, [short, ...tall]);
  const gaps = tall.map(({ start }) => Math.abs(x * Math.cos(start) + y * Math.sin(start)));
  expect(Math.min(...gaps)).toBeGreaterThan(LINE);
});

test("of two teeth side by side at the rim, each is named on its own side", () => {
  const pair = [2.2, 2.27].map((start) => ({
    name: "Sneaker",
    start,
    end: start + 0.07,
    reach: 190,
  }));
  for (const tips of [pair, pair.toReversed()]) {
    const sides = tagsFor(tips, 2).map(({ x, y }) => Math.atan2(x, -y) > 2.27);
    expect(sides).toEqual(tips.map(({ start }) => start > 2.2));
  }
});

test("an inner ring's tag gives way to the tallest tooth's, and the rim's does not", () => {
  const tip = { name: "a", start: 0, end: 0.01, reach: 100 };
  const [free] = tagsFor([tip], 1);
  const ring = { text: "5%", width: 14, x: free.x, y: free.y };
  expect(placeTags([tip], 1, [tip], 200, [], [ring], measure)).toEqual({ tags: [free], kept: [] });
  const { tags, kept } = placeTags([tip], 1, [tip], 200, [ring], [], measure);
  expect(kept).toEqual([ring]);
  expect(Math.hypot(tags[0].x - ring.x, tags[0].y - ring.y)).toBeGreaterThan(LINE);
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
  const tag = { text: "2%", width: 16, x: -11, y: -60 };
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

test("tags of two adjacent teeth keep their sides under a ring's tag", () => {
  const tips = [TURN - 0.14, TURN - 0.07].map((start, i) => ({
    name: `${7 + i}`,
    start,
    end: start + 0.07,
    reach: 148,
  }));
  const ring = { text: "5%", width: 18, x: -12, y: -172 };
  for (const order of [tips, tips.toReversed()]) {
    const { tags } = placeTags(order, 2, tips, 230, [ring], [], measure);
    expect(tags.toSorted((a, b) => a.x - b.x).map(({ text }) => text)).toEqual(["→7", "→8"]);
  }
});
