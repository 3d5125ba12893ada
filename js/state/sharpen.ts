import { bytesOf, type DecisionMap, unpack } from "./codec";
import { type Model, post, watch } from "./model";
import type { Store } from "./store";
import { clamp, type Rect, sameRect, WHOLE_PLANE } from "./viewport";

interface Request {
  epoch: number;
  window: Rect;
}

interface Answer extends Request {
  packet?: DataView;
  reason?: string;
}

/** How long the view must rest before the model is asked, in milliseconds. */
const REST = 150;
const MOST_PIXELS = 1024;

function same(a: Request | undefined, b: Request | undefined): boolean {
  return a && b ? a.epoch === b.epoch && sameRect(a.window, b.window) : a === b;
}

/** Ask the kernel for a sharper map whenever a zoomed view comes to rest. There is no time-out. */
export function sharpenZooms(model: Model, store: Store, signal: AbortSignal): void {
  let wanted: Request | undefined;
  let scene = store.state.scene;
  let timer: ReturnType<typeof setTimeout> | undefined;

  const reconsider = () => {
    const { viewport, playing, history } = store.state;
    const zoomed = history.count > 0 && !playing && !sameRect(viewport, WHOLE_PLANE);
    const request = zoomed ? { epoch: store.epoch, window: viewport } : undefined;
    if (same(request, wanted) && scene === store.state.scene) return;
    [wanted, scene] = [request, store.state.scene];
    clearTimeout(timer);
    if (request && model.get("_offline")) {
      store.set({ sharpening: { state: "refused", reason: "This page has no model to ask." } });
      return;
    }
    store.set({ sharpening: { state: request ? "pending" : "none" } });
    if (!request) return;
    timer = setTimeout(() => {
      const resolution = store.state.pixels.map((side) => clamp(Math.round(side), 64, MOST_PIXELS));
      post(model, "_wanted", { ...request, resolution });
    }, REST);
  };
  const receive = () => {
    const answer = model.get("_sharp") as Answer | undefined;
    if (!answer || !same(answer, wanted)) return;
    clearTimeout(timer);
    if (answer.packet) {
      const sharp = { epoch: answer.epoch, map: unpack<DecisionMap>(bytesOf(answer.packet)) };
      store.set({ sharp, sharpening: { state: "done" } });
    } else {
      store.set({ sharpening: { state: "refused", reason: answer.reason ?? "" } });
    }
  };
  store.subscribe(reconsider, signal);
  watch(model, "_sharp", receive, signal);
  signal.addEventListener("abort", () => clearTimeout(timer));
  reconsider();
  // A saved notebook may already hold the answer.
  receive();
}
