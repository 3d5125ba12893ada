/** The radial scale, and teeth laid into the sectors that Python gives. */

import type { Confusion, Indices } from "../state/codec";
import type { Rows } from "../state/selection";

export interface StarOptions {
  kind: "star" | "gear";
  balanced: boolean;
  scale: "linear" | "area" | "log";
}

export const TURN = 2 * Math.PI;
const LOG_CENTRE = 1e-4;

/** Where a share is drawn: 0 at the centre, and 1 at the rim, which stands for `limit`. */
export function radius(share: number, scale: StarOptions["scale"], limit: number): number {
  if (scale === "log") {
    return Math.log(Math.max(share, LOG_CENTRE) / LOG_CENTRE) / Math.log(limit / LOG_CENTRE);
  }
  return scale === "area" ? Math.sqrt(share / limit) : share / limit;
}

/** Round shares for the grid, from the rim inwards, well apart on this scale. */
export function rings(scale: StarOptions["scale"], limit: number): number[] {
  const shares = [limit];
  for (let power = 1; power <= 5; power++) {
    for (const digit of scale === "log" ? [1] : [5, 2, 1]) {
      const share = digit / 10 ** power;
      const [at, outer] = [share, shares[shares.length - 1]].map((s) => radius(s, scale, limit));
      if (at > 0.18 && outer - at > 0.18) shares.push(share);
    }
  }
  return shares;
}

/** Class i spans edges i to i + 1, in radians clockwise from the top. */
export function sectors(confusion: Confusion, balanced: boolean): Float32Array {
  return balanced ? confusion.balanced : confusion.imbalanced;
}

/** A tooth's first and last angle. */
export function span(confusion: Confusion, edges: Float32Array, tooth: number): [number, number] {
  const sector = confusion.true[tooth];
  const width = (edges[sector + 1] - edges[sector]) / (edges.length - 2);
  const start = edges[sector] + confusion.slot[tooth] * width;
  return [start, start + width];
}

export function sectorAt(edges: Float32Array, angle: number): number {
  return edges.findIndex((edge) => edge > Math.min(angle, TURN - 1e-6)) - 1;
}

/** The tooth at an angle, or else the tallest within `slack` of it, or -1. */
export function toothAt(
  confusion: Confusion,
  edges: Float32Array,
  angle: number,
  slack: number,
): number {
  let found = -1;
  for (let tooth = 0; tooth < confusion.count.length; tooth++) {
    const [start, end] = span(confusion, edges, tooth);
    if (angle < start - slack || angle > end + slack) continue;
    if (angle >= start && angle < end && end - start > slack) return tooth;
    if (found < 0 || confusion.count[tooth] > confusion.count[found]) found = tooth;
  }
  return found;
}

/** How many of the given samples each tooth holds. */
export function countsAmong(
  confusion: Confusion,
  rows: Rows,
  truth: Indices,
  predicted: Indices,
): Float64Array {
  const stride = confusion.totals.length + 1;
  const cells = new Map<number, number>();
  for (const row of rows) {
    const cell = truth[row] * stride + predicted[row];
    cells.set(cell, (cells.get(cell) ?? 0) + 1);
  }
  return confusion.count.map(
    (_, tooth) => cells.get(confusion.true[tooth] * stride + confusion.taken[tooth]) ?? 0,
  );
}
