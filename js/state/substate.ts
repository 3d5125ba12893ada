import type { Model } from "./model";
import { share } from "./share";
import type { Store } from "./store";

/** A feature's own state. A change to it reaches all that listens to the store. */
export class Substate<T> {
  constructor(
    readonly store: Store,
    public state: Readonly<T>,
  ) {}

  set(change: Partial<T>): void {
    this.state = { ...this.state, ...change };
    this.store.set({});
  }

  /** Keep a field equal to a key of the model, whichever side changes it. */
  share(model: Model, key: string, field: keyof T, signal: AbortSignal): void {
    const get = () => this.state[field];
    const set = (value: T[keyof T]) => this.set({ [field]: value } as Partial<T>);
    this.store.subscribe(share(model, key, { get, set }, signal), signal);
  }
}
