/** Windows on the plane, and how gestures move them. */

export type Rect = readonly [x0: number, y0: number, x1: number, y1: number];
export type Point = readonly [x: number, y: number];

export const WHOLE_PLANE: Rect = [0, 0, 1, 1];
/** Below this, single precision no longer tells neighbouring pixels apart. */
const SMALLEST = 2e-4;

export function clamp(value: number, low: number, high: number): number {
  return Math.min(Math.max(value, low), high);
}

export function sameRect(a: Rect, b: Rect): boolean {
  return a.every((edge, i) => edge === b[i]);
}

/** The point of the plane at a spot given as shares of the view, from its top left. */
export function toPlane([x0, y0, x1, y1]: Rect, [across, down]: Point): Point {
  return [x0 + across * (x1 - x0), y1 - down * (y1 - y0)];
}

export function toView([x0, y0, x1, y1]: Rect, [x, y]: Point): Point {
  return [(x - x0) / (x1 - x0), (y1 - y) / (y1 - y0)];
}

/**
 * Magnify by `factor` while carrying what lies at the spot `from` to the spot `to`.
 * The result strays no farther outside the plane than `view` does.
 */
export function moved(view: Rect, from: Point, to: Point, factor = 1): Rect {
  const anchor = toPlane(view, from);
  const zoom = Math.min(
    factor,
    Math.max(1, Math.min(view[2] - view[0], view[3] - view[1]) / SMALLEST),
  );
  const along = (axis: 0 | 1, share: number) => {
    const [low, high] = [Math.min(0, view[axis]), Math.max(1, view[axis + 2])];
    const size = (view[axis + 2] - view[axis]) / zoom;
    if (size >= high - low - 1e-9) return [low, high];
    const start = clamp(anchor[axis] - share * size, low, high - size);
    return [start, start + size];
  };
  const [[x0, x1], [y0, y1]] = [along(0, to[0]), along(1, 1 - to[1])];
  return [x0, y0, x1, y1];
}
