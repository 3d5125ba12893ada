/** The slices that the page knows, and the requests for those that it lacks. */

import { changes } from "../state/changes";
import { bytesOf, type DecisionMap, opened, unpack, unpackMap } from "../state/codec";
import type { History } from "../state/history";
import { type Answer, type Model, post, watch } from "../state/model";
import type { Store } from "../state/store";
import { mapAtThreshold } from "../state/threshold";
import { WHOLE_PLANE } from "../state/viewport";
import type { Plane } from "./plane";

interface MapAnswer extends Answer {
  key?: string;
  epoch: number;
}

/** What decides a slice beside its row, as in Python's `slice`. */
export interface Options {
  through?: "boundary";
  features?: "auto" | string[];
}

/** The inspector's small slice, or why there is none. */
export interface Peek {
  row: number;
  plane?: Plane;
  map?: DecisionMap;
  reason?: string;
  /** Whether the map is still that of another frame or threshold. */
  stale?: boolean;
}

const WITH_MAP = { only: ["images", "labels", "levels", "odds"] };
/** How many bytes of packed maps to keep. */
const BUDGET = 64e6;
const known = new WeakMap<Store, Slices>();

export function slicesOf(store: Store): Slices | undefined {
  return known.get(store);
}

export class Slices {
  /** The planes that the run has recorded, which need no model. */
  recorded: Plane[] = [];
  /** While another plane is awaited, the stamp of that request. Then why it was refused, if so. */
  choosing: string | undefined;
  refusal: string | undefined;
  private readonly planes = new Map<string, Plane>();
  /** By plane and epoch, a packed map or why there is none. */
  private readonly maps = new Map<string, Uint8Array | string>();
  private readonly changed = { run: changes(), wanted: changes(), peek: changes(), map: changes() };
  private history: History;
  private decoded: DecisionMap | undefined;
  private peeked: (Peek & { stamp?: string }) | undefined;

  constructor(
    private readonly model: Model,
    readonly store: Store,
    signal: AbortSignal,
  ) {
    known.set(store, this);
    const hear = <T>(key: string, listener: (value: T) => void) => {
      const pull = () => {
        if (!model.get(key)) return;
        listener(model.get(key) as T);
        store.set({});
      };
      watch(model, key, pull, signal);
      pull();
    };
    this.history = store.state.history;
    hear<Answer>("_slice_plane", (parcel) => this.add(opened<Plane>(parcel)));
    hear<{ planes: Answer[]; maps?: MapAnswer[] }>("_slices", ({ planes, maps = [] }) => {
      this.recorded = planes.flatMap((parcel) => this.add(opened<Plane>(parcel)) ?? []);
      for (const answer of maps) this.keep(answer);
    });
    hear<MapAnswer>("_slice_map", (answer) => this.keep(answer));
    hear<Answer>("_slice_peek", (answer) => this.receivePeek(answer));
    hear<Answer>("_slice_chosen", (answer) => {
      if (!this.choosing || answer.stamp !== this.choosing) return;
      [this.choosing, this.refusal] = [undefined, answer.reason];
      const plane = this.add(opened<Plane>(answer));
      if (plane && store.state.slice) this.show(plane);
    });
    hear("_slice_always", () => {});
    store.subscribe(() => this.reconsider(), signal);
    this.reconsider();
  }

  get plane(): Plane | undefined {
    return this.planes.get(this.store.state.slice ?? "");
  }

  /** Whether other planes can be had: there is a kernel, and it has the samples. */
  get canChoose(): boolean {
    return !this.store.state.noKernel && Boolean(this.model.get("_has_samples"));
  }

  get always(): boolean {
    return ((this.model.get("_slice_always") ?? []) as unknown[]).includes(this.store.state.slice);
  }

  /** The map of the frame on show, or the words for why there is none. */
  get map(): DecisionMap | string {
    const { epoch, threshold, state } = this.store;
    const packet = this.maps.get(`${state.slice} ${epoch}`);
    if (typeof packet === "string") return packet;
    if (!packet && !state.noKernel) return "Computed as soon as the kernel is free…";
    if (!packet) return `The slice was not recorded at this ${state.history.unit(epoch)}.`;
    if (this.changed.map(packet, threshold)) this.decoded = this.decided(unpackMap(packet));
    return this.decoded as DecisionMap;
  }

  show(plane: Plane | undefined): void {
    [this.choosing, this.refusal] = [undefined, undefined];
    this.store.set({ slice: plane?.key ?? null, viewport: WHOLE_PLANE });
  }

  /** Ask for another plane through the same sample, and show it when it comes. */
  choose(row: number, options: Options): void {
    const { epoch, threshold } = this.store;
    this.choosing = post(this.model, "_slice_plane_wanted", { row, epoch, threshold, ...options });
    this.store.set({});
  }

  setAlways(wanted: boolean): void {
    post(this.model, "_slice_always_wanted", { key: this.store.state.slice, wanted });
  }

  /** A row's small slice. Scrubbing keeps its plane. What the page lacks is asked for. */
  peek(row: number): Peek | undefined {
    const { epoch, threshold, state } = this.store;
    const key = this.peeked?.row === row ? this.peeked.plane?.key : undefined;
    const asked = [row, epoch, threshold, state.history, state.noKernel];
    if (!state.history.has(epoch) || !this.changed.peek(...asked)) return this.peeked;
    if (!state.noKernel) {
      const stamp = post(this.model, "_slice_peek_wanted", { row, key, epoch, threshold });
      this.peeked = { ...(key && this.peeked), row, stamp, stale: true };
      return this.peeked;
    }
    const plane = this.recorded.find(({ rows }) => rows[0] === row);
    const packet = plane && this.maps.get(`${plane.key} ${epoch}`);
    const map = typeof packet === "object" ? this.decided(unpackMap(packet)) : undefined;
    const lack = plane ? `at this ${state.history.unit(epoch)}` : "for this sample";
    this.peeked = { row, plane, map, reason: map ? undefined : `None was recorded ${lack}.` };
    return this.peeked;
  }

  private receivePeek({ stamp, packet, reason }: Answer): void {
    if (!this.peeked || stamp !== this.peeked.stamp) return;
    const made = reason ? undefined : unpack<Plane & DecisionMap>(bytesOf(packet), WITH_MAP);
    const plane = this.add(made) ?? this.peeked.plane;
    this.peeked = { row: this.peeked.row, plane, map: made, reason };
  }

  private decided(map: DecisionMap): DecisionMap {
    const { threshold, state } = this.store;
    return threshold === null ? map : mapAtThreshold(map, state.scene?.levels ?? 0, threshold);
  }

  private add(plane: Plane | undefined): Plane | undefined {
    if (plane && !this.planes.has(plane.key)) this.planes.set(plane.key, plane);
    return plane && this.planes.get(plane.key);
  }

  private keep({ key, epoch, packet, reason }: MapAnswer): void {
    if (!key) return;
    this.maps.set(`${key} ${epoch}`, reason ?? bytesOf(packet));
    if (this.store.state.noKernel) return;
    let size = [...this.maps.values()].reduce((sum, each) => sum + each.length, 0);
    for (const [name, each] of this.maps) {
      if (size <= BUDGET) break;
      this.maps.delete(name);
      size -= each.length;
    }
  }

  private reconsider(): void {
    const { epoch, state } = this.store;
    const { slice: key, history, noKernel } = state;
    if (this.changed.run(history, history.count)) {
      // A followed file may have the map by now, and a new run has other frames.
      const isNew = this.history !== history;
      for (const [name, each] of this.maps)
        if (isNew || typeof each === "string") this.maps.delete(name);
      this.history = history;
    }
    const lacking = key && !noKernel && history.count > 0 && !this.maps.has(`${key} ${epoch}`);
    if (this.changed.wanted(lacking, key, epoch, history) && lacking)
      post(this.model, "_slice_map_wanted", { key, epoch });
  }
}
