/** The paths that selected samples have taken. `dbm_widget/drawing/trails.py` has the same limits. */

import { classColour } from "../page/format";
import { changes } from "../state/changes";
import type { Scene } from "../state/codec";
import { positions } from "../state/positions";
import type { Rows } from "../state/selection";
import type { Store } from "../state/store";
import { clamp } from "../state/viewport";
import type { Marker } from "./hooks";

export const MOST_TRAILS = 30;
/** A trail visits at most so many frames, and fewer if they would hold more samples than this. */
const [MOST_FRAMES, MOST_SAMPLES] = [64, 2_000_000];

/** The selection, or an even spread of a large one. */
export function trailRows(selection: Rows): Rows {
  const count = Math.min(selection.length, MOST_TRAILS);
  return new Uint32Array(count).map(
    (_, i) => selection[Math.floor((i * selection.length) / count)],
  );
}

/** The frames before `epoch` that a trail visits. The stride doubles, so a growing run reuses them. */
export function trailEpochs(epoch: number, frames: number, samples: number): number[] {
  const most = clamp(Math.floor(MOST_SAMPLES / samples), 8, MOST_FRAMES);
  const stride = 2 ** Math.max(Math.ceil(Math.log2(frames / most)), 0);
  return Array.from({ length: Math.ceil(epoch / stride) }, (_, i) => i * stride);
}

export function hasTrails({ state: { selection, history, trust } }: Store): boolean {
  const moving = history.homesMove || (history.settled && !trust.homes);
  return selection.length > 0 && history.count > 1 && moving;
}

export function trailMarker(store: Store): Marker {
  const changed = changes();
  /** By epoch, the positions of the rows that have trails. */
  const visits = new Map<number, Float32Array>();

  const visit = (epoch: number, rows: Rows, scene: Scene) => {
    const { history, trust } = store.state;
    if (!visits.has(epoch) && history.has(epoch)) {
      const all = positions(history.placement(epoch), scene, trust.homes);
      const own = new Float32Array(2 * rows.length).map((_, i) => all[2 * rows[i >> 1] + (i & 1)]);
      visits.set(epoch, own);
    }
    return visits.get(epoch) ?? [];
  };

  return {
    inputs() {
      const { selection, history, trust, hidden } = store.state;
      const inputs = [selection, hidden, history, history.size, store.epoch, trust.homes];
      return hasTrails(store) ? inputs : [];
    },
    draw(pen, place, theme, points) {
      const { scene, selection, history, trust } = store.state;
      if (!scene || !points.length) return;
      const hides = store.hides();
      const rows = trailRows(hides ? selection.filter((row) => !hides(row)) : selection);
      if (changed(scene, rows.join(), history, trust.homes)) visits.clear();
      const epochs = trailEpochs(store.epoch, history.count, store.sampleCount);
      const past = epochs.map((epoch) => visit(epoch, rows, scene)).filter(({ length }) => length);
      const classes = scene.truth ?? store.frame?.predicted;
      rows.forEach((row, i) => {
        const path = past.map((at) => place([at[2 * i], at[2 * i + 1]]));
        const end = place([points[2 * row], points[2 * row + 1]]);
        // The line stops short of the sample, so that its mark stays in view.
        const gap = ([x, y]: number[]) => Math.hypot(x - end[0], y - end[1]);
        while (path.length && gap(path[path.length - 1]) < 6) path.pop();
        if (!path.length) return;
        const last = path[path.length - 1];
        const [x, y] = end.map((at, axis) => at + (5 * (last[axis] - at)) / gap(last));
        pen.beginPath();
        pen.arc(...path[0], 1.5, 0, 2 * Math.PI);
        pen.moveTo(...path[0]);
        for (const corner of path) pen.lineTo(...corner);
        pen.lineTo(x, y);
        // On a rim of ink, since a trail often crosses the zone of its own colour.
        Object.assign(pen, { strokeStyle: `${theme.ink}70`, lineWidth: 2.2 }).stroke();
        const colour = classColour(scene, classes?.[row] ?? scene.names.length);
        Object.assign(pen, { strokeStyle: colour, lineWidth: 1.2 }).stroke();
      });
    },
  };
}
