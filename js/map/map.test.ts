import { expect, test } from "vitest";
import { metric, percent } from "../page/format";
import type { Frame, Scene } from "../state/codec";
import { boundaries } from "./boundaries";
import { misplaced } from "./trust";

// Row 0 is the lowest y. Class 2 stands for "no answer".
const frame = { width: 3, height: 2, labels: Uint8Array.of(0, 1, 1, 0, 1, 2) } as Frame;

test("boundaries run between the pixels that differ", () => {
  const labels = Uint8Array.of(0, 1, 1, 0, 1, 1);
  expect(boundaries({ ...frame, labels })).toEqual([1, 0.5, 1, 1.5]);
});

test("a sample is misplaced if its pixel has an answer, and another than its own", () => {
  const points = Float32Array.of(0.1, 0.9, 0.5, 0.1, 1, 0, 0.9, 0.9);
  const predicted = Uint8Array.of(0, 0, 1, 0);
  const scene = { points, names: ["a", "b"] } as Scene;
  expect([...misplaced({ ...frame, predicted }, scene)]).toEqual([0, 1, 0, 0]);
});

test("a share never rounds to none or to all", () => {
  expect([174 / 982, 0, 1, 0.99996, 1e-5].map(percent)).toEqual([
    "17.7%",
    "0.0%",
    "100.0%",
    "99.996%",
    "0.001%",
  ]);
  expect([0.123456, 12000, 3e-7, null].map(metric)).toEqual([
    "0.1235",
    "12,000",
    "3e-7",
    "not finite",
  ]);
});
