/** Names at the tips of the worst teeth, which say what their samples were taken for. */

import { shortened } from "../page/surface";
import type { Point } from "../state/viewport";
import { TURN } from "./geometry";
import { type Label, LINE } from "./labels";

/** A tooth's name, its angles, and how far from the centre it ends. */
export interface Tip {
  name: string;
  start: number;
  end: number;
  reach: number;
}

export type Tag = Omit<Label, "sector">;

/** Text no wider than this, in pixels, stays level. Longer text lies along its tooth. */
const SHORT = 26;
const GAP = 3;

/** Points along a tag, closer together than a line is high. */
function spine({ x, y, width, rotation }: Tag): Point[] {
  const steps = Math.ceil(width / 6);
  return Array.from({ length: steps + 1 }, (_, step) => {
    const along = (step / steps - 0.5) * Math.max(width - 6, 0);
    return [x + along * Math.cos(rotation), y + along * Math.sin(rotation)];
  });
}

/** A tag for each tip that has room for one. Pass the worst first, and what is already written. */
export function placeTags(
  tips: readonly Tip[],
  rim: number,
  written: readonly Tag[],
  measure: (text: string) => number,
): Tag[] {
  const taken = written.flatMap(spine);
  const tags: Tag[] = [];
  for (const { name, start, end, reach } of tips) {
    const text = shortened(`→${name}`, Math.min(0.5 * rim, 110), measure);
    const [width, angle] = [measure(text), (start + end) / 2];
    const [sin, cos] = [Math.sin(angle), Math.cos(angle)];
    const halfTooth = (reach * (end - start)) / 2;
    const level = width <= SHORT || halfTooth > width;
    const [across, down] = [Math.abs(sin), Math.abs(cos)];
    const length = level ? width * across + LINE * down : width;
    const breadth = level ? width * down + LINE * across : LINE;
    const beyond = reach + GAP + length <= rim;
    const out = reach + (beyond ? 1 : -1) * (GAP + length / 2);
    // A tag that reached the crowded centre would hide more than it told.
    if (!beyond && halfTooth <= breadth && reach - length < 0.3 * rim) continue;
    // With no room past the tip, a tag would hide a thin tooth, so it lies alongside.
    const aside = beyond || halfTooth > breadth ? 0 : halfTooth + breadth / 2;
    const rotation = level ? 0 : angle + (sin < 0 ? TURN : -TURN) / 4;
    const tag = { text, width, rotation, x: out * sin + aside * cos, y: aside * sin - out * cos };
    const points = spine(tag);
    const clear = ([x, y]: Point) => taken.every(([u, v]) => Math.hypot(x - u, y - v) >= LINE);
    if (!points.every(clear)) continue;
    taken.push(...points);
    tags.push(tag);
  }
  return tags;
}
