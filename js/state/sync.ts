/** Keeps a store and a widget model in step. */

import { bytesOf, type DecisionMap, opened, type Scene, unpack } from "./codec";
import { History } from "./history";
import { watchKernel } from "./kernel";
import { type Model, post, watch } from "./model";
import type { Column } from "./rows";
import { ordersOf, type Shared, share } from "./share";
import { sharpenZooms } from "./sharpen";
import type { State, Store } from "./store";

/** The revision rises when all frames are drawn anew, and the edition at any change of scene. */
interface Versions {
  revision: number;
  edition: number;
}

interface Head extends Versions {
  count: number;
  /** Whether the kernel is still sending the earlier frames of a long run. */
  coming?: boolean;
  /** How often the user's code has set any key. */
  orders?: number;
}

interface Parcel extends Versions {
  packet: DataView;
  /** It rises when the samples are other ones. */
  generation?: number;
}

interface Columns {
  names?: string[];
  count?: number;
  sent?: unknown[];
}

/** Python's epoch, and how often the user's code has set it. */
interface Cursor {
  epoch: number;
  moves: number;
}

/** The kernel hears of a gesture at most once in this many milliseconds. */
const INTERVAL = 60;

export function connect(model: Model, store: Store, signal: AbortSignal): void {
  watchKernel(model, store, signal);
  syncRun(model, store, signal);
  syncEpoch(model, store, signal);
  // In this order, since the kernel resets the window when it hears of another slice.
  syncField(model, store, signal, "slice");
  syncField(model, store, signal, "viewport", "viewport");
  syncField(model, store, signal, "threshold", "threshold");
  for (const field of ["star", "trust", "colour", "confusion", "row", "curves"] as const)
    syncField(model, store, signal, field);
  syncField(model, store, signal, "hidden", "_hidden", {
    read: (value) => new Set(value as number[]),
    write: (classes) => [...classes],
  });
  syncRows(model, store, signal);
  syncSelection(model, store, signal);
  syncPreview(model, store, signal);
  sharpenZooms(model, store, signal);
}

export function syncSelection(model: Model, store: Store, signal: AbortSignal): void {
  syncField(model, store, signal, "selection", "selection", {
    read: (value) => new Uint32Array(bytesOf(value as DataView).slice().buffer),
    write: (rows) => new DataView(rows.slice().buffer),
  });
}

export function syncRun(model: Model, store: Store, signal: AbortSignal): void {
  let revision: number | undefined;
  let edition: number | undefined;
  const pull = () => {
    const head = model.get("_head") as Head;
    const scene = model.get("_scene") as Parcel;
    const change: Partial<State> = {};
    if (scene.edition !== edition) change.scene = unpack<Scene>(bytesOf(scene.packet));
    if (scene.revision !== revision) {
      change.history = new History();
      change.sharp = undefined;
    }
    const { generation = 0 } = scene;
    if (generation !== store.state.generation)
      Object.assign(change, { generation, columns: new Map() });
    ({ revision, edition } = scene);
    const history = change.history ?? store.state.history;
    history.count = head.count;
    for (const epoch of history.gaps()) {
      const frame = model.get(`_frame_${epoch}`) as Parcel | undefined;
      if (frame?.revision === revision) history.add(epoch, bytesOf(frame.packet));
    }
    store.set(change);
    // Jupyter drops messages past its rate limit. The kernel answers once it is free.
    const [frames, orders] = [history.gaps(), ordersOf(model)];
    const unheard = (head.orders ?? 0) > Object.values(orders).reduce((sum, n) => sum + n, 0);
    if ((frames.length && !head.coming) || head.edition !== edition || unheard) {
      post(model, "_missing", { revision, edition, frames, orders });
    }
  };
  watch(model, "_head", pull, signal);
  pull();
}

/** A preview names the run's length, so the next frame ends it even if that news is lost. */
function syncPreview(model: Model, store: Store, signal: AbortSignal): void {
  const pull = () => {
    const parcel = model.get("_preview") as (Parcel & Head) | undefined;
    const current = parcel?.count === store.state.history.count;
    const preview = current ? unpack<DecisionMap>(bytesOf(parcel.packet)) : undefined;
    if (preview !== store.state.preview) store.set({ preview });
  };
  watch(model, "_preview", pull, signal);
  watch(model, "_head", pull, signal);
}

/**
 * A busy kernel has not heard that the user scrubbed back, and keeps moving `epoch` to each new
 * frame. So the page decides what is on show, and obeys Python only when `moves` rises.
 */
export function syncEpoch(model: Model, store: Store, signal: AbortSignal): void {
  let cursor = { ...(model.get("_cursor") as Cursor) };
  store.seek(model.get("epoch") as number);
  let told = store.state.held;
  let written = model.get("epoch") as number;
  let shown = store.epoch;

  const write = () => {
    written = shown = store.epoch;
    if (model.get("epoch") === shown) return;
    model.set("epoch", shown);
    // Left unsaved, the value would come back with some later save, and pass for a link's.
    model.save_changes();
  };
  const hear = () => {
    const [before, epoch] = [cursor, model.get("epoch") as number];
    cursor = { ...(model.get("_cursor") as Cursor) };
    if (cursor.moves !== before.moves) {
      store.seek(cursor.epoch);
      told = store.state.held;
      write();
    } else if (cursor.epoch !== before.epoch) {
      write();
    } else if (epoch !== written) {
      // Neither Python nor this page set it, so it came through a link from another widget.
      // It is not written back: that run may be longer than this one.
      store.seek(epoch);
      [written, shown] = [epoch, store.epoch];
    }
  };
  const tell = () => {
    if (shown !== store.epoch) write();
    if (told === store.state.held) return;
    told = store.state.held;
    post(model, "_shown", { epoch: told, moves: cursor.moves });
  };
  watch(model, "_cursor", hear, signal);
  watch(model, "epoch", hear, signal);
  store.subscribe(throttled(tell, signal), signal);
}

/** Share a field of the store with a key that `dbm_widget/controller/keys.py` names. */
export function syncField<K extends keyof State>(
  model: Model,
  store: Store,
  signal: AbortSignal,
  field: K,
  key = `_${field}`,
  form: Pick<Shared<State[K]>, "read" | "write"> = {},
): void {
  const get = () => store.state[field];
  const set = (value: State[K]) => store.set({ [field]: value });
  store.subscribe(throttled(share(model, key, { get, set, ...form }, signal), signal), signal);
}

function syncRows(model: Model, store: Store, signal: AbortSignal): void {
  const pullIndex = () => {
    const found = opened<{ name: string; text: Uint8Array }>(model.get("_index"));
    const texts = found && JSON.parse(new TextDecoder().decode(found.text));
    store.set({ index: found && { name: found.name, texts } });
  };
  const add = (parcels: unknown[]) => {
    const columns = new Map(store.state.columns);
    for (const column of parcels.map(opened<Column>)) if (column) columns.set(column.key, column);
    store.set({ columns });
  };
  const pullColumns = () => {
    const {
      names = [],
      count = names.length,
      sent = [],
    } = (model.get("_columns") ?? {}) as Columns;
    store.set({ columnNames: names, columnCount: count });
    add([...sent, model.get("_colour_column")]);
  };
  watch(model, "_index", pullIndex, signal);
  watch(model, "_columns", pullColumns, signal);
  watch(model, "_colour_column", () => add([model.get("_colour_column")]), signal);
  pullIndex();
  pullColumns();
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
