/** Where a frame draws its samples. Positions are x and y of each sample in turn, y up. */

import type { Placement, Scene } from "./codec";

const STEPS = 65_535;
const decoded = new WeakMap<Uint16Array, Float32Array>();

/** A code of 0 stands for the position in `rest`. `dbm_widget/maps/pixels.py` writes the codes. */
function decode(codes: Uint16Array | undefined, rest: Float32Array): Float32Array {
  if (!codes) return rest;
  let points = decoded.get(codes);
  if (!points) {
    points = new Float32Array(codes.length);
    for (let i = 0; i < codes.length; i++)
      points[i] = codes[i] ? (codes[i] - 0.5) / STEPS : rest[i];
    decoded.set(codes, points);
  }
  return points;
}

/** The settled positions, or the homes. It is the same array each time for one frame. */
export function positions(
  frame: Placement | undefined,
  scene: Pick<Scene, "points">,
  atHome = false,
): Float32Array {
  const homes = decode(frame?.homes, scene.points);
  return atHome ? homes : decode(frame?.points, homes);
}

/** Whether the page was exported without the samples' places. */
export function withheld(scene: Pick<Scene, "axes"> | undefined): boolean {
  return Boolean(scene?.axes?.every((axis) => !axis));
}
