/** The part of a widget model that the state needs. */
export interface Model {
  get(key: string): unknown;
  set(key: string, value: unknown): void;
  save_changes(): void;
  on(event: string, listener: () => void): void;
  off(event: string, listener: () => void): void;
}

/** What every answer of the kernel has. It repeats its request, and `reason` says why it failed. */
export interface Answer {
  stamp?: string;
  revision?: number;
  packet: DataView;
  reason?: string;
}

/** A model with no kernel behind it, for an exported page. Nothing ever answers it. */
export function stillModel(state: Record<string, unknown>): Model {
  const values: Record<string, unknown> = { ...state, _offline: true };
  return {
    get: (key) => values[key],
    set: (key, value) => Object.assign(values, { [key]: value }),
    save_changes() {},
    on() {},
    off() {},
  };
}

/** Start something, and return the function that ends it, as anywidget expects. */
export function until(start: (signal: AbortSignal) => void): () => void {
  const controller = new AbortController();
  start(controller.signal);
  return () => controller.abort();
}

/** Hosts differ in how they announce the keys of one message, so listeners wait for them all. */
export function watch(model: Model, key: string, listener: () => void, signal: AbortSignal): void {
  const soon = () => queueMicrotask(() => signal.aborted || listener());
  model.on(`change:${key}`, soon);
  signal.addEventListener("abort", () => model.off(`change:${key}`, soon));
}

let serial = 0;

/**
 * Send a message to the kernel as a change of state. While the kernel is busy, Jupyter keeps only
 * the latest change of each key, so nothing piles up. The stamp makes every message a change,
 * and is returned so that an answer can be matched to it.
 */
export function post(model: Model, key: string, message: object): string {
  const stamp = `${Date.now()}.${serial++}`;
  model.set(key, { ...message, stamp });
  model.save_changes();
  return stamp;
}
