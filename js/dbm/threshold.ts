import { bisector } from "d3-array";
import { element, fill, iconButton, onEnter, update } from "../page/dom";
import { percent } from "../page/format";
import type { Part, View } from "../page/view";
import { countIn } from "../star/words";
import { changes } from "../state/changes";
import type { Confusion } from "../state/codec";
import type { Ranking } from "../state/ranking";
import { clamp } from "../state/viewport";
import { STEPS } from "../timeline/keys";

/**
 * For two classes: the probability from which a sample goes to the second, and what follows.
 * The slider's track is spread by the samples, since a model's scores may crowd near 0 or 1.
 */
export class ThresholdPart implements Part {
  readonly node: HTMLElement;
  private readonly slider = element("input", {
    type: "range",
    min: "0",
    max: "1",
    step: "any",
    "aria-label": "Threshold",
  });
  private readonly value = this.field("Threshold value", 1, (_, typed) => typed);
  private readonly precision = this.field("Precision", 100, (own, p) => own.forPrecision(p));
  private readonly recall = this.field("Recall", 100, (own, r) => own.forRecall(r));
  private readonly name = element("span", { class: "dbm-name" });
  private readonly figures: HTMLElement;
  private readonly problem = element("span", { class: "dbm-caption", role: "alert" });
  private readonly reset: HTMLElement;
  private readonly changed = { shown: changes(), figures: changes() };
  private entries = 0;

  constructor(private readonly view: View) {
    const { store } = view;
    const { slider } = this;
    const moveTo = (place: (ranking: Ranking) => number) => {
      const { ranking } = store;
      if (ranking) this.set(ranking.stops[clamp(place(ranking), 0, ranking.stops.length - 1)]);
    };
    slider.addEventListener("input", () =>
      moveTo((ranking) => {
        const { center } = bisector((stop: number) => ranking.share(stop));
        return center(ranking.stops, slider.valueAsNumber);
      }),
    );
    slider.addEventListener("keydown", (event) => {
      if (!(event.key in STEPS)) return;
      event.preventDefault();
      moveTo((ranking) => ranking.stopOf(store.threshold ?? 0.5) + STEPS[event.key]);
    });
    const reset = () => {
      this.set(null);
      slider.focus({ preventScroll: true });
    };
    this.reset = iconButton("cross", "Back to the model's own threshold", reset);
    this.value.placeholder = "model's";
    this.figures = element(
      "span",
      { class: "dbm-caption" },
      this.name,
      element("label", {}, "precision", this.precision),
      element("label", {}, "recall", this.recall),
    );
    this.node = element(
      "div",
      { class: "dbm-threshold", hidden: "" },
      element("label", {}, "Threshold", slider),
      this.value,
      this.reset,
      this.figures,
      this.problem,
    );
  }

  private set(threshold: number | null, problem = ""): void {
    // What was typed gives way to the true figure, even if the threshold stays the same.
    this.entries++;
    fill(this.problem, problem);
    this.view.store.set({ threshold });
  }

  /** A figure that can be typed over, as a number from 0 to `most`. */
  private field(
    name: string,
    most: number,
    thresholdFor: (ranking: Ranking, wanted: number) => number | undefined,
  ): HTMLInputElement {
    const title = `Type the ${name.split(" ")[0].toLowerCase()} that you want`;
    const input = element("input", { inputmode: "decimal", "aria-label": name, title });
    const take = () => {
      const { ranking, threshold } = this.view.store;
      if (!ranking || !input.hasAttribute("data-typed")) return;
      input.removeAttribute("data-typed");
      const text = input.value.replace(",", ".").trim();
      if (!text) return this.set(most === 1 ? null : threshold);
      // Beside a figure in per cent, 0.9 still means 90%. The exponent shifts it with no rounding.
      const inPercent = text.endsWith("%") || (most === 100 && Number(text) > 1);
      const wanted = Number(inPercent ? `${text.replace("%", "").trim()}e-2` : text);
      if (!(wanted >= 0 && wanted <= 1))
        return this.set(threshold, `Type a number from 0 to ${most === 1 ? 1 : "100%"}.`);
      const found = thresholdFor(ranking, wanted);
      if (found !== undefined) this.set(found);
      else this.set(threshold, `No threshold gives a ${name.toLowerCase()} of ${percent(wanted)}.`);
    };
    input.addEventListener("input", () => input.setAttribute("data-typed", ""));
    input.addEventListener("blur", take);
    input.addEventListener("focus", () => input.select());
    onEnter(input, take);
    return input;
  }

  draw(): void {
    const { store } = this.view;
    const { scene, history, threshold } = store.state;
    const shown = scene?.names.length === 2 && history.hasChances;
    if (this.changed.shown(shown)) this.node.hidden = !shown;
    const { frame, ranking } = store;
    if (!shown || !this.changed.figures(scene, frame, threshold, this.entries)) return;
    const [, name] = scene.names;
    const text = threshold === null ? "" : (ranking?.text(threshold) ?? String(threshold));
    this.slider.valueAsNumber = ranking?.share(threshold ?? 0.5) ?? 0.5;
    update(this.slider, {
      title: `A sample is taken for ${name} if its probability of that is the threshold or more`,
      "aria-valuetext": text || "the model's own",
    });
    this.reset.style.visibility = threshold === null ? "hidden" : "";
    this.value.style.width = `${Math.max(text.length, 8) + 2}ch`;
    show(this.value, text);
    this.figures.hidden = !frame?.star;
    if (!frame?.star) return;
    const [hits, alarms] = [1, 0].map((truth) => countIn(frame as Confusion, truth, 1));
    const share = (total = 0) => (total ? percent(hits / total) : "none");
    fill(this.name, `Class ${name}:`);
    show(this.precision, share(hits + alarms));
    show(this.recall, share(frame.totals?.[1]));
  }
}

/** What the user is in the middle of typing stays, also when a new frame arrives. */
function show(input: HTMLInputElement, text: string): void {
  if (!input.hasAttribute("data-typed")) input.value = text;
}
