/**
 * The part of a widget model that the state needs. An exported page passes a plain object whose
 * `set`, `save_changes`, `on` and `off` do nothing. docs/widget.md lists the keys.
 */
export interface Model {
  get(key: string): unknown;
  set(key: string, value: unknown): void;
  save_changes(): void;
  on(event: string, listener: () => void): void;
  off(event: string, listener: () => void): void;
}

export function watch(model: Model, key: string, listener: () => void, signal: AbortSignal): void {
  model.on(`change:${key}`, listener);
  signal.addEventListener("abort", () => model.off(`change:${key}`, listener));
}

let serial = 0;

/**
 * Send a message to the kernel as a change of state. While the kernel is busy, Jupyter keeps only
 * the latest change of each key, so nothing piles up. The stamp makes every message a change.
 */
export function post(model: Model, key: string, message: object): void {
  model.set(key, { ...message, stamp: `${Date.now()}.${serial++}` });
  model.save_changes();
}
