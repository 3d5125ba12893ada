import type { StarOptions } from "../star/geometry";
import { changes } from "./changes";
import type { DecisionMap, Frame, Scene, Summary } from "./codec";
import { History } from "./history";
import { positions, withheld } from "./positions";
import type { Ranking } from "./ranking";
import type { Column, RowIndex } from "./rows";
import { NO_ROWS, type Rows, rowsWhere, union } from "./selection";
import { frameAtThreshold, runAtThreshold } from "./threshold";
import { clamp, type Point, type Rect, WHOLE_PLANE } from "./viewport";

/** What became of the request for a sharper zoom at one epoch. */
export type Sharpening =
  { state: "none" | "pending" | "done" } | { state: "refused"; reason: string };

/** Which signs of an untrustworthy map are drawn. */
export interface Trust {
  rings: boolean;
  fade: boolean;
  /** Samples are drawn at their homes, as before settling. */
  homes?: boolean;
}

export interface State {
  scene: Scene | undefined;
  history: History;
  /** It rises when the samples are other ones, so that all that names a row is void. */
  generation: number;
  /** The epoch that the user went back to, or null while the view follows the run. */
  held: number | null;
  playing: boolean;
  /** The key of the slice that is in the map's place. The viewport is then on that. */
  slice: string | null;
  viewport: Rect;
  selection: Rows;
  star: StarOptions;
  confusion: "star" | "list" | "grid" | "precision-recall" | "roc";
  /** The class that the list has opened. */
  row: number | null;
  trust: Trust;
  /** A coarse map of the frame that the kernel is working on. */
  preview: DecisionMap | undefined;
  /** The map's size in device pixels, which a sharpened zoom should match. */
  pixels: Point;
  /** With a `threshold`, the map is decided by that already. */
  sharp: { epoch: number; slice?: string; threshold?: number; map: DecisionMap } | undefined;
  sharpening: Sharpening;
  /** Words for the user if there is no kernel to ask, busy or not. */
  noKernel: string | undefined;
  /** For two classes, the probability from which the second is chosen. Null is the model's own. */
  threshold: number | null;
  /** The keys of the timeline's curves, once the user has chosen any. */
  curves: string[] | null;
  /** The classes whose samples are not drawn. */
  hidden: ReadonlySet<number>;
  /** What colours the samples: "" for their class, "predicted", "confidence" or a column's key. */
  colour: string;
  index: RowIndex | undefined;
  /** The names of the data's first columns, how many it has, and by key those that have arrived. */
  columnNames: string[];
  columnCount: number;
  columns: ReadonlyMap<string, Column>;
}

const NO_POINTS = new Float32Array();

/** All that the views of one widget show. It talks neither to a kernel nor to the page. */
export class Store {
  state: Readonly<State> = {
    scene: undefined,
    history: new History(),
    generation: 0,
    held: null,
    playing: false,
    slice: null,
    viewport: WHOLE_PLANE,
    selection: NO_ROWS,
    star: { kind: "star", balanced: true, scale: "area" },
    confusion: "star",
    row: null,
    trust: { rings: true, fade: true },
    preview: undefined,
    pixels: [512, 512],
    sharp: undefined,
    sharpening: { state: "none" },
    noKernel: undefined,
    threshold: null,
    curves: null,
    hidden: new Set(),
    colour: "",
    index: undefined,
    columnNames: [],
    columnCount: 0,
    columns: new Map(),
  };
  private readonly listeners = new Set<() => void>();
  private readonly redecided = changes();
  private decided: Frame | undefined;
  private readonly recounted = changes();
  private counted = this.state.history;
  private player: ReturnType<typeof setInterval> | undefined;

  subscribe(listener: () => void, signal: AbortSignal): void {
    this.listeners.add(listener);
    signal.addEventListener("abort", () => this.listeners.delete(listener));
  }

  set(change: Partial<State>): void {
    this.state = { ...this.state, ...change };
    if (!this.state.playing) clearInterval(this.player);
    for (const listener of this.listeners) listener();
  }

  get newest(): number {
    return Math.max(this.state.history.count - 1, 0);
  }

  get epoch(): number {
    return Math.min(this.state.held ?? Infinity, this.newest);
  }

  /** The threshold, if one applies. */
  get threshold(): number | null {
    const { scene, history, threshold } = this.state;
    return scene?.names.length === 2 && history.hasChances ? threshold : null;
  }

  /** The frame on show, at the threshold. */
  get frame(): Frame | undefined {
    const [{ history, scene }, { epoch, threshold }] = [this.state, this];
    const frame = history.frame(epoch);
    if (threshold === null || !frame || !scene) return frame;
    if (this.redecided(frame, threshold))
      this.decided = frameAtThreshold(frame, history.answers(epoch) ?? {}, scene, threshold);
    return this.decided;
  }

  /** The run's figures and predictions, at the threshold. It is the same object until they change. */
  get run(): History {
    const [{ history, scene }, { threshold }] = [this.state, this];
    if (threshold === null || !scene) return history;
    if (this.recounted(history, history.size, threshold))
      this.counted = runAtThreshold(history, scene, threshold);
    return this.counted;
  }

  /** For two classes, the scores of the frame on show. */
  get ranking(): Ranking | undefined {
    const { history, scene } = this.state;
    return scene?.names.length === 2 ? history.ranking(this.epoch, scene) : undefined;
  }

  get summary(): Summary | undefined {
    return this.threshold === null ? this.state.history.summaries[this.epoch] : this.frame;
  }

  /** Where the frame on show puts the samples. A view's marks may still be gliding there. */
  get points(): Float32Array | undefined {
    const { scene, trust } = this.state;
    const { frame } = this;
    // In the embedding space, only a frame has a layout.
    if ((scene?.space === "embedding" && !frame) || withheld(scene)) return NO_POINTS;
    return scene && positions(frame, scene, trust.homes);
  }

  /** Whether any sample of the frame on show is drawn away from its home. */
  get settled(): boolean {
    const { history, trust } = this.state;
    return Boolean(history.summaries[this.epoch]?.moved) && !trust.homes;
  }

  get sampleCount(): number {
    return (this.state.scene?.points.length ?? 0) / 2;
  }

  /** Show an epoch. Reaching the newest one makes the view follow the run again. */
  seek(epoch: number, playing = false): void {
    const live = epoch >= this.newest;
    this.set({ held: live ? null : Math.max(Math.round(epoch), 0), playing: playing && !live });
  }

  /** Read the store as if it showed another epoch. No listener is told, so `read` must set nothing. */
  peek(epoch: number, read: () => void): void {
    const { state } = this;
    this.state = { ...state, held: epoch };
    try {
      read();
    } finally {
      this.state = state;
    }
  }

  /** Play to the newest frame: a short run slowly enough to read, a long one in about 12 s. */
  togglePlay(): void {
    if (this.state.playing) {
      this.set({ playing: false });
      return;
    }
    const pause = clamp(6000 / (this.newest + 1), 33, 400);
    const stride = Math.ceil(this.newest / 360);
    this.player = setInterval(() => this.seek(this.epoch + stride, true), pause);
    this.seek(this.state.held ?? 0, true);
  }

  /** Whether a sample's class is hidden: its true one, or without labels its predicted one. */
  hides(): ((row: number) => boolean) | undefined {
    const { hidden, scene } = this.state;
    const classes = hidden.size > 0 && (scene?.truth ?? this.frame?.predicted);
    return classes ? (row) => hidden.has(classes[row]) : undefined;
  }

  select(rows: Rows, add = false): void {
    const selection = add ? union(this.state.selection, rows, this.sampleCount) : rows;
    this.set({ selection, row: selection.length ? this.state.row : null });
  }

  /** The result tells whether anything was selected. */
  deselect(): boolean {
    const any = this.state.selection.length > 0;
    if (any) this.select(NO_ROWS);
    return any;
  }

  /** Select by true and predicted class at the epoch on show. A class that is unknown is -1. */
  selectWhere(test: (truth: number, predicted: number) => boolean, add: boolean): void {
    const [truth, predicted] = [this.state.scene?.truth, this.frame?.predicted];
    const count = this.state.scene?.names.length ?? 0;
    const known = (index = count) => (index < count ? index : -1);
    const passes = (row: number) => test(known(truth?.[row]), known(predicted?.[row]));
    this.select(rowsWhere(this.sampleCount, passes), add);
  }
}
