import { countsAmong, roundLimit, type StarOptions } from "../star/geometry";
import type { StarData } from "../star/paint";
import { changes } from "../state/changes";
import type { Confusion, Frame, Scene } from "../state/codec";
import type { Model } from "../state/model";
import type { Store } from "../state/store";
import { Substate } from "../state/substate";

/** The traits of `dbm_widget/widgets/confusion.py`. */
export interface Settings {
  kind: StarOptions["kind"] | "grid";
  balanced: boolean;
  scale: StarOptions["scale"];
  pinned: number | null;
  row: number | null;
}

/** A frame with no map. `areas` holds the star's internal area ratio in either layout. */
export type MatrixFrame = Frame &
  Confusion & { normalised: boolean; areas: { balanced: number; imbalanced: number } };

/** What the list and the grid show, and what they tell of the user's picks. */
export interface ConfusionSource {
  readonly store: Store;
  /** The same object until something changes. */
  readonly data: StarData | undefined;
  pick(truth: number, taken: number | undefined, add: boolean): void;
  clear(): void;
  mark?(tooth: number | undefined): void;
}

const KEYS = ["kind", "balanced", "scale", "pinned", "row"] as const;

/** What all views of one ConfusionWidget show, beyond the run and the epoch in the store. */
export class Session implements ConfusionSource {
  /** The tooth whose entry in the list the pointer is on. */
  private marked: { frame: Frame | undefined; tooth: number } | undefined;
  private readonly changed = { data: changes(), selected: changes() };
  private selected: Float64Array | undefined;
  private latest: StarData | undefined;
  private readonly settings: Substate<Settings>;

  constructor(
    model: Model,
    readonly store: Store,
    signal: AbortSignal,
  ) {
    const first = { kind: "star", balanced: true, scale: "area", pinned: null, row: null } as const;
    this.settings = new Substate<Settings>(store, first);
    for (const key of KEYS) this.settings.share(model, key, key, signal);
  }

  get<K extends keyof Settings>(key: K): Settings[K] {
    return this.settings.state[key];
  }

  set<K extends keyof Settings>(key: K, value: Settings[K]): void {
    this.settings.set({ [key]: value });
  }

  get frame(): MatrixFrame | undefined {
    return this.store.frame as MatrixFrame | undefined;
  }

  /** The same object until something changes. Undefined while the frame is on its way. */
  get data(): StarData | undefined {
    const { frame } = this;
    const { scene, history, selection } = this.store.state;
    if (!frame || !scene) return undefined;
    if (this.changed.selected(frame, selection)) {
      this.selected =
        scene.truth && selection.length
          ? countsAmong(frame, selection, scene.truth, frame.predicted)
          : undefined;
    }
    const settings = KEYS.map((key) => this.get(key));
    if (this.changed.data(frame, selection, history.size, this.marked, ...settings)) {
      this.latest = this.compose(scene, frame);
    }
    return this.latest;
  }

  mark(tooth: number | undefined): void {
    this.marked = tooth === undefined ? undefined : { frame: this.frame, tooth };
    this.store.set({});
  }

  /** Open a class's row, and select its samples or those of one cell. Again, it closes the row. */
  pick(truth: number, taken: number | undefined, add: boolean): void {
    const hasSamples = Boolean(this.store.state.scene?.truth);
    if (this.get("row") === truth && !add && (taken === undefined || !hasSamples)) {
      this.clear();
      return;
    }
    this.set("row", add && this.get("row") !== truth ? null : truth);
    if (hasSamples) this.store.selectWhere((t, p) => t === truth && (taken ?? p) === p, add);
  }

  /** Close the row and drop the selection. The result tells whether there was either. */
  clear(): boolean {
    const open = this.get("row") !== null;
    this.set("row", null);
    return this.store.deselect() || open;
  }

  private compose({ names, colours }: Scene, frame: MatrixFrame): StarData {
    const { history } = this.store.state;
    const [pinned, kind] = [this.get("pinned"), this.get("kind")];
    const compared = pinned !== null && pinned !== this.store.epoch;
    return {
      names,
      colours,
      confusion: frame,
      options: {
        kind: kind === "gear" ? "gear" : "star",
        balanced: this.get("balanced"),
        scale: this.get("scale"),
      },
      limit: roundLimit(history.worst, this.get("scale"), names.length),
      selected: this.selected,
      pinned: compared ? (history.frame(pinned) as MatrixFrame | undefined) : undefined,
      opened: this.get("row") ?? undefined,
      marked: this.marked?.frame === frame ? this.marked.tooth : undefined,
      normalised: frame.normalised,
    };
  }
}
