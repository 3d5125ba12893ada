/** Mouse, touch and keys on the map. */

import type { Surface } from "../page/surface";
import type { Store } from "../state/store";
import { moved, type Point, toPlane, WHOLE_PLANE } from "../state/viewport";

export type Tool = "pan" | "box" | "lasso";

export interface Target {
  readonly tool: Tool;
  /** The brush's outline in the plane while it is being drawn. */
  outline(polygon: Point[] | undefined): void;
  brush(polygon: Point[], add: boolean): void;
  hover(event: PointerEvent | undefined): void;
  click(event: PointerEvent): void;
  /** The wheel turned and scrolled the notebook, not the map. */
  scrolledPast(): void;
}

/** A press that strays fewer pixels than this is a click. */
const SLACK = 4;
const CENTRE: Point = [0.5, 0.5];
const KEYS: Record<string, [to: Point, factor: number]> = {
  "+": [CENTRE, 1.5],
  "=": [CENTRE, 1.5],
  "-": [CENTRE, 1 / 1.5],
  ShiftArrowLeft: [[0.65, 0.5], 1],
  ShiftArrowRight: [[0.35, 0.5], 1],
  ShiftArrowUp: [[0.5, 0.65], 1],
  ShiftArrowDown: [[0.5, 0.35], 1],
};

export function listen(plot: HTMLElement, surface: Surface, store: Store, target: Target): void {
  const pointers = new Map<number, Point>();
  let drag: { tool: Tool; start: Point; trail: Point[]; moving: boolean } | undefined;

  const move = (from: Point, to: Point, factor = 1) =>
    store.set({ viewport: moved(store.state.viewport, from, to, factor) });
  const apart = (a: Point, b: Point) =>
    Math.hypot((a[0] - b[0]) * surface.width, (a[1] - b[1]) * surface.height);
  const between = (a: Point, b: Point): Point => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];

  plot.addEventListener("pointerdown", (event) => {
    if (event.button > 0) return;
    const start = surface.spot(event);
    plot.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, start);
    const pinching = pointers.size > 1;
    const tool = target.tool === "pan" && event.shiftKey ? "lasso" : target.tool;
    const trail = [toPlane(store.state.viewport, start)];
    drag = { tool: pinching ? "pan" : tool, start, trail, moving: pinching };
    target.outline(undefined);
  });

  plot.addEventListener("pointermove", (event) => {
    const [before, spot] = [pointers.get(event.pointerId), surface.spot(event)];
    if (!before || !drag) return target.hover(event);
    drag.moving ||= apart(drag.start, spot) > SLACK;
    if (!drag.moving) return;
    target.hover(undefined);
    pointers.set(event.pointerId, spot);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      const factor = Math.max(apart(spot, other), 1) / Math.max(apart(before, other), 1);
      move(between(before, other), between(spot, other), factor);
    } else if (drag.tool === "pan") {
      move(before, spot);
    } else {
      const [first, last] = [drag.trail[0], toPlane(store.state.viewport, spot)];
      if (drag.tool === "lasso") drag.trail.push(last);
      else drag.trail = [first, [last[0], first[1]], last, [first[0], last[1]]];
      target.outline(drag.trail);
    }
  });

  const release = (event: PointerEvent) => {
    if (!pointers.delete(event.pointerId) || pointers.size) return;
    if (drag && event.type === "pointerup") {
      if (!drag.moving) target.click(event);
      else if (drag.tool !== "pan") target.brush(drag.trail, event.shiftKey);
    }
    drag = undefined;
    target.outline(undefined);
  };
  plot.addEventListener("pointerup", release);
  plot.addEventListener("pointercancel", release);
  // A finger leaves as it lifts, and the tooltip of a tap should stay.
  plot.addEventListener(
    "pointerleave",
    (e) => e.pointerType === "touch" || target.hover(undefined),
  );
  plot.addEventListener("blur", () => target.hover(undefined));
  plot.addEventListener("dblclick", () => store.set({ viewport: WHOLE_PLANE }));

  plot.addEventListener(
    "wheel",
    (event) => {
      const invited = plot.matches(":focus, :fullscreen *") || event.ctrlKey || event.metaKey;
      if (!invited) return target.scrolledPast();
      event.preventDefault();
      event.stopPropagation();
      // A trackpad's pinch arrives as small steps of the wheel with Ctrl.
      const pinch = event.ctrlKey && Math.abs(event.deltaY) < 50;
      const rate = event.deltaMode ? 0.07 : pinch ? 0.015 : 0.003;
      const spot = surface.spot(event);
      target.hover(undefined);
      move(spot, spot, 2 ** (-event.deltaY * rate));
    },
    { passive: false },
  );

  plot.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const step = KEYS[event.key] ?? (event.shiftKey ? KEYS[`Shift${event.key}`] : undefined);
    if (step) move(CENTRE, ...step);
    else if (event.key === "0") store.set({ viewport: WHOLE_PLANE });
    else if (event.key === "Escape" && drag) {
      drag = undefined;
      target.outline(undefined);
    } else return;
    event.preventDefault();
    event.stopPropagation();
  });
}
