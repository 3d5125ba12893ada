/** The right half of the main widget: the star, or in its place the ranked list or the grid. */

import { GridPart } from "../confusion/grid";
import { ListPart } from "../confusion/list";
import type { ConfusionSource } from "../confusion/session";
import { element, fill } from "../page/dom";
import type { Part, View } from "../page/view";
import { countsAmong } from "../star/geometry";
import type { StarData } from "../star/paint";
import { StarPart } from "../star/star";
import { changes } from "../state/changes";
import type { Confusion } from "../state/codec";
import { NO_ROWS } from "../state/selection";
import type { State, Store } from "../state/store";
import { CurvePart } from "./curves";
import { rimLimit } from "./scale";

const CAPTIONS = {
  star: "Sector: true class · tooth: share taken for another",
  list: "Each as a share of its true class",
  grid: "Blue: right · red: mistaken",
};
const CURVES = { "precision-recall": "Precision–recall curve", roc: "ROC curve" };

class Source implements ConfusionSource {
  private latest: StarData | undefined;
  private readonly changed = changes();

  constructor(readonly store: Store) {}

  get data(): StarData | undefined {
    const { store } = this;
    const { frame } = store;
    const { scene, star: options, selection, confusion: shown, row } = store.state;
    if (!scene?.truth || !frame?.star) return undefined;
    const [limit, opened] = [rimLimit(store), (shown === "list" ? row : null) ?? undefined];
    if (this.changed(frame, options, selection, limit, opened)) {
      const confusion = frame as Confusion;
      const selected = selection.length
        ? countsAmong(confusion, selection, scene.truth, frame.predicted)
        : undefined;
      const { names, colours } = scene;
      this.latest = { names, colours, confusion, options, limit, selected, opened };
    }
    return this.latest;
  }

  /** Why there is no data. */
  get lack(): string {
    const { frame, state } = this.store;
    if (!state.scene?.truth)
      return "The confusion star needs true labels. Pass them as DBMWidget(X, y).";
    if (!frame) return "The confusion star appears with the model's predictions.";
    return `The model gave no answers at this ${frame.unit ?? "epoch"}.`;
  }

  pick(sector: number, tooth: number | undefined, add: boolean): void {
    if (tooth === undefined && this.store.state.confusion === "list")
      this.store.set({ row: sector });
    this.store.selectWhere((truth, taken) => truth === sector && (tooth ?? taken) === taken, add);
  }

  clear(): void {
    this.store.select(NO_ROWS);
  }
}

export class ConfusionsPart implements Part {
  readonly node: HTMLElement;
  /** It stands where a title would. */
  readonly chooser = element("select", { class: "dbm-title", "aria-label": "Confusion view" });
  private readonly source: Source;
  private readonly parts: Record<State["confusion"], Part>;
  private readonly curves = Object.entries(CURVES).map(([value, text]) =>
    element("option", { value }, text),
  );
  private readonly caption = element("p", { class: "dbm-caption" });
  private readonly changed = changes();
  private readonly offers = changes();

  constructor(view: View) {
    const source = new Source(view.store);
    this.source = source;
    const star = new StarPart(view, {
      data: () => source.data ?? source.lack,
      pick: (truth, taken, add) => source.pick(truth, taken, add),
    });
    this.parts = {
      star,
      list: new ListPart(source),
      grid: new GridPart(view, source),
      "precision-recall": new CurvePart(view, false),
      roc: new CurvePart(view, true),
    };
    this.chooser.append(
      ...Object.keys(CAPTIONS).map((value) => element("option", { value }, `Confusion ${value}`)),
    );
    this.chooser.addEventListener("change", () =>
      view.store.set({ confusion: this.chooser.value as State["confusion"], row: null }),
    );
    const nodes = Object.values(this.parts).map((part) => part.node);
    this.node = element("div", { class: "dbm-confusions" }, ...nodes, this.caption);
  }

  draw(): void {
    const { state, ranking } = this.source.store;
    const offered =
      state.history.hasChances && state.scene?.names.length === 2 && state.scene.truth;
    if (this.offers(offered)) {
      for (const option of this.curves) offered ? this.chooser.append(option) : option.remove();
    }
    const chosen = state.confusion in CURVES && !offered ? "star" : state.confusion;
    if (this.chooser.value !== chosen) this.chooser.value = chosen;
    // Only the star has a place for the words that say why there is nothing to show.
    const lacksClass = chosen in CURVES && !(ranking?.totals[0] && ranking.totals[1]);
    const kind = this.source.data && !lacksClass ? chosen : "star";
    if (this.changed(kind)) {
      for (const [name, { node }] of Object.entries(this.parts)) node.hidden = name !== kind;
      this.node.dataset.kind = kind;
    }
    const part = this.parts[kind];
    part.draw();
    const own = part instanceof CurvePart ? part.caption : CAPTIONS[kind as keyof typeof CAPTIONS];
    fill(this.caption, lacksClass ? "The curve needs samples of both classes" : own);
  }
}
