import { expect, test } from "vitest";
import { moved, type Rect, toPlane, WHOLE_PLANE } from "./viewport";

test("a zoom keeps the point under the pointer, with y up", () => {
  const zoomed = moved(WHOLE_PLANE, [0.25, 0.1], [0.25, 0.1], 4);
  const [x, y] = toPlane(zoomed, [0.25, 0.1]);
  expect([x, y, zoomed[2] - zoomed[0]]).toEqual([0.25, expect.closeTo(0.9), 0.25]);
});

test("panning and zooming stop at the plane's edge and at the finest scale", () => {
  const view: Rect = [0.5, 0.25, 0.75, 0.5];
  expect(moved(view, [0, 0.5], [9, 0.5])).toEqual([0, 0.25, 0.25, 0.5]);
  expect(moved(view, [0.5, 0.5], [0.5, 0.5], 0.01)).toEqual(WHOLE_PLANE);
  const [x0, , x1] = moved(view, [0.5, 0.5], [0.5, 0.5], 1e12);
  expect(x1 - x0).toBeCloseTo(2e-4, 8);
});
