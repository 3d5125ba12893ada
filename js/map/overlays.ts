/** Extra points, such as prototypes or support vectors. `drawing/map.py` uses the same shapes. */

import { sum } from "d3-array";
import type { Scene } from "../state/codec";
import { positions } from "../state/positions";
import type { Store } from "../state/store";
import type { Marker } from "./hooks";

/** Diamond, square, triangle and inverted triangle, on the 16 × 16 grid of the icons. */
const SHAPES = [
  "M8 2l6 6-6 6-6-6z",
  "M3.5 3.5h9v9h-9z",
  "M8 2.5l5.5 10h-11z",
  "M8 13.5l5.5-10h-11z",
];

export function overlayShape(index: number): string {
  return SHAPES[index % SHAPES.length];
}

/** Where the frame on show draws an overlay's points, as x and y in turn. */
function overlayPoints({ state, frame, epoch }: Store, scene: Scene, index: number): Float32Array {
  const { points, key, earlier = 0 } = scene.overlays[index];
  const [home, size] = [{ points: Float32Array.from(points) }, points.length];
  if (state.trust.homes) return home.points;
  if (epoch < earlier) {
    const before = scene.overlays.slice(0, index);
    const start = sum(before, (each) => (each.earlier ?? 0) * each.points.length) + epoch * size;
    return positions({ points: scene.overlayMoves?.subarray(start, start + size) }, home);
  }
  const keys = frame?.overlayKeys ?? [];
  const place = keys.findIndex(([own]) => own === key);
  const start = sum(keys.slice(0, place), ([, length]) => length);
  const moves = place < 0 ? undefined : frame?.overlayMoves?.subarray(start, start + size);
  return positions({ points: moves }, home);
}

export function overlayMarker(store: Store): Marker {
  return {
    inputs: () =>
      store.state.scene?.overlays.length ? [true, store.frame, store.state.trust] : [],
    draw(pen, place, theme, samples) {
      const { scene } = store.state;
      scene?.overlays.forEach(({ rows }, index) => {
        const points = overlayPoints(store, scene, index);
        const shape = new Path2D(overlayShape(index));
        // A few points are filled, to stand out. Many are outlines, to leave the samples in view.
        const few = points.length <= 2 * 60;
        const scale = few ? 1 : 0.8;
        pen.lineWidth = few ? 1.5 : 1;
        pen.strokeStyle = theme.ink;
        pen.fillStyle = theme.page;
        for (let i = 0; i < points.length; i += 2) {
          const row = rows?.[i / 2] ?? -1;
          const [from, at] = row < 0 ? [points, i] : [samples, 2 * row];
          const [x, y] = place([from[at], from[at + 1]]);
          pen.save();
          pen.transform(scale, 0, 0, scale, x - 8 * scale, y - 8 * scale);
          if (few) pen.fill(shape);
          pen.stroke(shape);
          pen.restore();
        }
      });
    },
  };
}
