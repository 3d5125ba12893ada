import { expect, test } from "vitest";
import { nearestRow, rowsInside, union } from "./selection";
import { type Point, WHOLE_PLANE } from "./viewport";

const POINTS = new Float32Array(4000).map((_, i) => (i * (i % 2 ? 0.7548777 : 0.5698403)) % 1);

test("a lasso with a notch finds what a closed form does", () => {
  const notched: Point[] = [
    [0.1, 0.1],
    [0.9, 0.1],
    [0.9, 0.7],
    [0.5, 0.3],
    [0.1, 0.7],
  ];
  const wanted = [...Array(2000).keys()].filter((row) => {
    const [x, y] = POINTS.subarray(2 * row);
    return x > 0.1 && x < 0.9 && y > 0.1 && y < 0.3 + Math.abs(x - 0.5);
  });
  expect(wanted.length).toBeGreaterThan(400);
  expect([...rowsInside(POINTS, notched)]).toEqual(wanted);
  expect([...rowsInside(POINTS, notched.toReversed())]).toEqual(wanted);
  expect(rowsInside(POINTS, notched.slice(0, 2))).toHaveLength(0);
});

test("a union is sorted and has no repeats", () => {
  expect([...union(Uint32Array.of(4, 7), Uint32Array.of(1, 7), 9)]).toEqual([1, 4, 7]);
});

test("nearness is measured on the screen", () => {
  const points = Float32Array.of(0.53, 0.5, 0.5, 0.55);
  expect(nearestRow(points, [0.5, 0.5], WHOLE_PLANE, [400, 100], 20)).toBe(1);
  expect(nearestRow(points, [0.5, 0.5], WHOLE_PLANE, [400, 100], 4)).toBe(-1);
});
