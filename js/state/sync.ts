/** Keeps a store and a widget model in step. */

import { bytesOf, type Scene, unpack } from "./codec";
import { History } from "./history";
import { type Model, post, watch } from "./model";
import { sharpenZooms } from "./sharpen";
import type { State, Store } from "./store";

/** The length of the run, and a number that rises whenever all of it is drawn anew. */
interface Head {
  count: number;
  revision: number;
}

/** Python's epoch, and how often the user's code has set it. */
interface Cursor {
  epoch: number;
  moves: number;
}

/** The kernel hears of a gesture at most once in this many milliseconds. */
const INTERVAL = 60;

export function connect(model: Model, store: Store, signal: AbortSignal): void {
  syncRun(model, store, signal);
  syncEpoch(model, store, signal);
  syncTrait(model, store, signal, "viewport", "viewport");
  syncTrait(model, store, signal, "_star", "star");
  syncTrait(model, store, signal, "selection", "selection", {
    read: (value) => new Uint32Array(bytesOf(value as DataView).slice().buffer),
    write: (rows) => new DataView(rows.buffer, rows.byteOffset, rows.byteLength),
  });
  sharpenZooms(model, store, signal);
}

function syncRun(model: Model, store: Store, signal: AbortSignal): void {
  let revision: number | undefined;
  let asked = "";
  const pull = () => {
    const head = model.get("_head") as Head;
    const scene = model.get("_scene") as { revision: number; packet: DataView };
    const change: Partial<State> = {};
    if (scene.revision !== revision) {
      revision = scene.revision;
      change.scene = unpack<Scene>(bytesOf(scene.packet));
      change.history = new History();
      change.sharp = undefined;
    }
    const history = change.history ?? store.state.history;
    history.count = head.count;
    const current = head.revision === revision;
    for (const epoch of current ? history.gaps() : []) {
      const packet = model.get(`_frame_${epoch}`) as DataView | undefined;
      if (packet) history.add(epoch, bytesOf(packet));
    }
    store.set(change);
    // Jupyter drops messages past its rate limit. The kernel answers once it is free.
    const missing = { revision, frames: history.gaps() };
    if ((missing.frames.length || !current) && JSON.stringify(missing) !== asked) {
      asked = JSON.stringify(missing);
      queueMicrotask(() => post(model, "_missing", missing));
    }
  };
  watch(model, "_head", pull, signal);
  pull();
}

/**
 * A busy kernel has not heard that the user scrubbed back, and keeps moving `epoch` to each new
 * frame. So the page decides what is on show, and obeys Python only when `moves` rises.
 */
function syncEpoch(model: Model, store: Store, signal: AbortSignal): void {
  const cursor = () => model.get("_cursor") as Cursor;
  let moves = cursor().moves;
  store.seek(model.get("epoch") as number);
  let told = store.state.held;

  const obey = () => {
    if (cursor().moves === moves) return;
    moves = cursor().moves;
    store.seek(cursor().epoch);
    told = store.state.held;
  };
  const followLink = () => {
    // Neither Python nor this page set it, so it came through a link from another widget.
    const epoch = model.get("epoch") as number;
    if (epoch !== cursor().epoch && epoch !== store.epoch) store.seek(epoch);
  };
  const tell = () => {
    if (told === store.state.held && model.get("epoch") === store.epoch) return;
    told = store.state.held;
    model.set("epoch", store.epoch);
    post(model, "_shown", { epoch: told, moves });
  };
  watch(model, "_cursor", obey, signal);
  watch(model, "epoch", followLink, signal);
  store.subscribe(throttled(tell, signal), signal);
}

interface Form<T> {
  read(value: unknown): T;
  write(value: T): unknown;
}

function syncTrait<K extends keyof State>(
  model: Model,
  store: Store,
  signal: AbortSignal,
  trait: string,
  field: K,
  form: Form<State[K]> = { read: (value) => value as State[K], write: (value) => value },
): void {
  let shared: State[K];
  let writing = false;
  const pull = () => {
    if (writing) return;
    shared = form.read(model.get(trait));
    store.set({ [field]: shared });
  };
  const push = () => {
    if (store.state[field] === shared) return;
    shared = store.state[field];
    writing = true;
    model.set(trait, form.write(shared));
    writing = false;
    model.save_changes();
  };
  watch(model, trait, pull, signal);
  pull();
  store.subscribe(throttled(push, signal), signal);
}

function throttled(action: () => void, signal: AbortSignal): () => void {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    setTimeout(() => {
      waiting = false;
      if (!signal.aborted) action();
    }, INTERVAL);
  };
}
