import { type Model, watch } from "./model";
import type { Store } from "./store";

/** A feature's own state. A change to it reaches all that listens to the store. */
export class Slice<T> {
  constructor(
    readonly store: Store,
    public state: Readonly<T>,
  ) {}

  set(change: Partial<T>): void {
    this.state = { ...this.state, ...change };
    this.store.set({});
  }

  /** Keep a field equal to a trait, whichever side changes it. */
  share(model: Model, trait: string, field: keyof T, signal: AbortSignal): void {
    let shared = this.state[field];
    const pull = () => {
      const value = (model.get(trait) ?? shared) as T[keyof T];
      if (JSON.stringify(value) === JSON.stringify(shared)) return;
      shared = value;
      this.set({ [field]: value } as Partial<T>);
    };
    const push = () => {
      if (this.state[field] === shared) return;
      shared = this.state[field];
      model.set(trait, shared);
      model.save_changes();
    };
    pull();
    watch(model, trait, pull, signal);
    this.store.subscribe(push, signal);
  }
}
