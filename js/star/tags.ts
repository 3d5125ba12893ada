/** Text inside the star: the rings' shares, and what the worst teeth's samples were taken for. */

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

/** Whether a box, placed along and beside the ray at `angle`, lies on a tooth. */
function covers(tooth: Tip, angle: number, [out, aside]: Point, [length, breadth]: Point): boolean {
  const turned = (((tooth.start + tooth.end) / 2 - angle + 1.5 * TURN) % TURN) - TURN / 2;
  return [-0.45, -0.2, 0, 0.2, 0.45].some((step) => {
    const along = out + step * length;
    const gap = Math.abs(turned - Math.atan2(aside, along)) - (tooth.end - tooth.start) / 2;
    return Math.hypot(along, aside) < tooth.reach && gap * along < 0.3 * breadth;
  });
}

/**
 * A tag for each tip that has room for one, the worst first. It keeps off what is already
 * written, and off the other `teeth`, where it would read as their name.
 */
export function placeTags(
  tips: readonly Tip[],
  teeth: readonly Tip[],
  rim: number,
  written: readonly Tag[],
  measure: (text: string) => number,
): Tag[] {
  const taken = written.flatMap(spine);
  const tags: Tag[] = [];
  for (const tip of tips) {
    const { name, start, end, reach } = tip;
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
    const beside = halfTooth + breadth / 2;
    const aside = (beyond || halfTooth > breadth ? [0] : [beside, -beside]).find(
      (offset) =>
        !teeth.some(
          (other) => other !== tip && covers(other, angle, [out, offset], [length, breadth]),
        ),
    );
    if (aside === undefined) continue;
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

/** Whether a level tag above the centre lies on a tooth. */
export function liesOn({ x, y, width }: Tag, { start, end, reach }: Tip): boolean {
  // Only the part above the centre matters, and a tooth may be half the circle.
  const [from, to] =
    start < TURN - end ? [start, Math.min(end, 1.5)] : [Math.max(start - TURN, -1.5), end - TURN];
  if (to < from) return false;
  const [low, high] = [-y - 4, Math.min(-y + 4, reach * Math.max(Math.cos(from), Math.cos(to)))];
  if (high <= low) return false;
  const sides = [from, to].flatMap((angle) => [low * Math.tan(angle), high * Math.tan(angle)]);
  return Math.min(...sides) < x + width / 2 && Math.max(...sides) > x - width / 2;
}

/**
 * Each ring's tag beside the top spoke, on a side where it cuts no tooth. Only the first, which is
 * the rim's, shows in any case. Exported stars follow the same rule.
 */
export function placeRingTags(
  rings: readonly { text: string; reach: number }[],
  teeth: readonly Tip[],
  measure: (text: string) => number,
): Tag[] {
  // A broad tooth shows round a tag, and hair-thin ones would leave room for none.
  const slender = teeth.filter(({ start, end }) => end - start > 0.01 && end - start < 0.24);
  return rings.flatMap(({ text, reach }, place) => {
    const width = measure(text);
    const sides = [-1, 1].map((side) => ({
      text,
      width,
      x: side * (GAP + width / 2),
      y: 9 - reach,
      rotation: 0,
    }));
    return (
      sides.find((tag) => !slender.some((tooth) => liesOn(tag, tooth))) ?? (place ? [] : sides[0])
    );
  });
}
