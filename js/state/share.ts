/** Keeps one value of the page equal to a key of the model, whichever side changes it. */

import { type Model, post, watch } from "./model";

export interface Shared<T> {
  get(): T;
  set(value: T): void;
  /** From the model's form, and to it. By default the value crosses as it is. */
  read?(value: unknown): T;
  write?(value: T): unknown;
}

/** For each key, how often the user's code has set it. */
export function ordersOf(model: Model): Record<string, number> {
  return (model.get("_orders") ?? {}) as Record<string, number>;
}

/**
 * The result sends the page's value if that has changed. It says how many orders came before, so
 * that a kernel that hears of it late can tell whether the user's code has set the key since.
 */
export function share<T>(
  model: Model,
  key: string,
  { get, set, read = (value) => value as T, write = (value) => value }: Shared<T>,
  signal: AbortSignal,
): () => void {
  let agreed = get();
  let [written, orders]: [unknown, number] = [undefined, 0];
  const ordered = () => ordersOf(model)[key] ?? 0;
  const pull = () => {
    const value = model.get(key);
    if (value === undefined || (value === written && ordered() === orders)) return;
    [written, orders, agreed] = [value, ordered(), read(value)];
    set(agreed);
  };
  watch(model, key, pull, signal);
  watch(model, "_orders", () => ordered() !== orders && pull(), signal);
  pull();
  return () => {
    if (get() === agreed) return;
    agreed = get();
    written = write(agreed);
    model.set(key, written);
    post(model, `_seen_${key}`, { orders });
  };
}
