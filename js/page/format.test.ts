import { expect, test } from "vitest";
import { metric, percent } from "./format";

test("a share never rounds to none or to all", () => {
  const shares = [174 / 982, 0, 1, 0.99996, 1e-5];
  expect(shares.map(percent)).toEqual(["17.7%", "0.0%", "100.0%", "99.996%", "0.001%"]);
});

test("a metric keeps four digits", () => {
  const values = [0.123456, 12000, 3e-7, null];
  expect(values.map(metric)).toEqual(["0.1235", "12,000", "3e-7", "not finite"]);
});
