import { ownField } from "./blends";
import { bytesOf, unpackMap } from "./codec";
import { type Model, post, watch } from "./model";
import type { Store } from "./store";
import { clamp, type Rect, sameRect, WHOLE_PLANE } from "./viewport";

interface Request {
  epoch: number;
  window: Rect;
  slice?: string;
  /** Only a slice is computed at a threshold, since its boundary is to be exact. */
  threshold?: number;
}

interface Answer extends Request {
  revision: number;
  packet: DataView;
  reason: string;
}

/** How long the view must rest before the model is asked, in milliseconds. */
const REST = 150;
const MOST_PIXELS = 1024;

function same(a: Request | undefined, b: Request | undefined): boolean {
  if (!a || !b) return a === b;
  const fields = ["epoch", "slice", "threshold"] as const;
  return fields.every((field) => a[field] === b[field]) && sameRect(a.window, b.window);
}

/** Get a sharper map, from the kernel if need be, whenever a zoom comes to rest. There is no time-out. */
export function sharpenZooms(model: Model, store: Store, signal: AbortSignal): void {
  let wanted: Request | undefined;
  let run = store.state.history;
  let timer: ReturnType<typeof setTimeout> | undefined;

  const reconsider = () => {
    const { viewport, playing, history, sharpening, scene } = store.state;
    const slice = store.state.slice ?? undefined;
    const field = slice ? undefined : ownField(model, store);
    const noKernel = !field && store.state.noKernel;
    const threshold = slice ? (store.threshold ?? undefined) : undefined;
    const isCoarse = !sameRect(viewport, WHOLE_PLANE) || threshold !== undefined;
    const request =
      history.count > 0 && !playing && isCoarse
        ? { epoch: store.epoch, window: viewport, ...(slice && { slice, threshold }) }
        : undefined;
    const stranded = noKernel && sharpening.state === "pending";
    if (same(request, wanted) && run === history && !stranded) return;
    [wanted, run] = [request, history];
    clearTimeout(timer);
    if (request && noKernel) {
      store.set({ sharpening: { state: "refused", reason: noKernel } });
      return;
    }
    store.set({ sharpening: { state: request ? "pending" : "none" } });
    if (!request) return;
    timer = setTimeout(() => {
      const [width, height] = store.state.pixels.map((side) =>
        clamp(Math.round(side), 64, MOST_PIXELS),
      );
      if (field && scene) {
        const map = field().map(request.window, [width, height], scene.levels);
        store.set({ sharp: { epoch: request.epoch, map }, sharpening: { state: "done" } });
      } else {
        post(model, "_wanted", { ...request, resolution: [width, height] });
      }
    }, REST);
  };
  const receive = () => {
    const answer = model.get("_sharp") as Answer | undefined;
    const { revision } = model.get("_scene") as { revision: number };
    if (answer?.revision !== revision || !same(answer, wanted)) return;
    clearTimeout(timer);
    if (!answer.reason) {
      const { epoch, slice, threshold, packet } = answer;
      const sharp = { epoch, slice, threshold, map: unpackMap(bytesOf(packet)) };
      store.set({ sharp, sharpening: { state: "done" } });
    } else {
      store.set({ sharpening: { state: "refused", reason: answer.reason } });
    }
  };
  store.subscribe(reconsider, signal);
  watch(model, "_sharp", receive, signal);
  signal.addEventListener("abort", () => clearTimeout(timer));
  reconsider();
  // A saved notebook may already hold the answer.
  receive();
}
