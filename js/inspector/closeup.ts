/** One sample, or the input that one spot stands for. */

import { zoneAt } from "../map/zones";
import { element, fill, iconButton } from "../page/dom";
import { classColour, counted, probability, trueClass, whole } from "../page/format";
import type { Pen } from "../page/surface";
import type { View } from "../page/view";
import { SlicePeek } from "../slices/peek";
import { changes } from "../state/changes";
import type { Scene } from "../state/codec";
import { certaintyOf, rowName } from "../state/rows";
import { Neighbours } from "./neighbours";
import { aside, awaited, classTag, picture } from "./pieces";
import { blended, nearest, questions } from "./reasons";
import { type Inspected, type Inspector, type Scores, thumbnailOf } from "./state";
import type { Thumbnail } from "./thumbnails";

export class CloseUp {
  readonly node: HTMLElement;
  private readonly title = element("strong");
  private readonly input = element("div", { class: "dbm-input" });
  private readonly verdict = element("div", { class: "dbm-verdict" });
  private readonly strip = element("canvas", {
    role: "img",
    "aria-label": "Prediction at each epoch",
  });
  private readonly cursor = element("span", { class: "dbm-now" });
  private readonly summary = aside("");
  private readonly past: HTMLElement;
  private readonly reasons = element("div", { class: "dbm-reasons" });
  private readonly peek: SlicePeek;
  private readonly neighbours: Neighbours;
  private readonly changed = {
    input: changes(),
    verdict: changes(),
    row: changes(),
    past: changes(),
    reasons: changes(),
    answer: changes(),
  };
  private classes: (number | undefined)[] = [];

  constructor(
    private readonly inspector: Inspector,
    view: View,
  ) {
    const { store, root } = view;
    this.peek = new SlicePeek(view);
    this.neighbours = new Neighbours(inspector);
    const close = iconButton("cross", "Close the inspector", () => {
      inspector.set({ inspected: undefined });
      root.focus({ preventScroll: true });
    });
    const track = element("div", { class: "dbm-track" }, this.strip, this.cursor);
    track.addEventListener("click", ({ clientX }) => {
      const { left, width } = track.getBoundingClientRect();
      store.seek(Math.floor(((clientX - left) / width) * store.state.history.count));
    });
    this.past = element("div", { class: "dbm-past" }, track, this.summary);
    this.node = element(
      "div",
      { class: "dbm-closeup", role: "group", "aria-label": "Inspector" },
      element("div", { class: "dbm-heading" }, this.title, close),
      element(
        "div",
        { class: "dbm-facts", tabindex: "0" },
        this.input,
        this.verdict,
        this.past,
        this.peek.node,
        this.reasons,
      ),
    );
  }

  draw(scene: Scene, inspected: Inspected): void {
    const { changed } = this;
    const { store, state } = this.inspector;
    const { report, thumbnails, fetched, question, answer, explained, explanation, vectors } =
      state;
    const asked = [question, answer, explained, explanation];
    const [{ noKernel, index }, history] = [store.state, store.run];
    const { row, point } = inspected;
    const sources = [inspected, thumbnails, fetched, noKernel];
    // In the embedding space a spot stands for no input, but for a blend of samples.
    const blends = Boolean(point) && scene.space === "embedding";
    if (changed.input(...sources, report.input, report.reason, index)) {
      const place = point?.map((at) => at.toFixed(3)).join(", ");
      fill(
        this.title,
        point ? `The ${blends ? "spot" : "input"} at ${place}` : rowName(store, row),
      );
      const own = row === undefined ? undefined : thumbnailOf(this.inspector, row);
      fill(this.input, ...(blends ? [] : this.describe(report.input?.of(0) ?? own, inspected)));
    }
    if (changed.verdict(inspected, report, store.frame, noKernel)) {
      fill(this.verdict, ...this.judge(scene, inspected));
    }
    if (changed.reasons(...sources, store.frame, report.blends, ...asked, vectors)) {
      const blend = report.blends.get(store.epoch);
      fill(
        this.reasons,
        ...(blend ? blended(this.inspector, scene, blend) : []),
        ...(point ? [] : nearest(this.inspector, scene, row, this.neighbours)),
        ...(point ? [] : questions(this.inspector, scene, row)),
      );
    }
    this.peek.draw(row);
    // The answer lies under its button, which may be the last thing in sight.
    const isAsked = row !== undefined && [question?.row, explained?.row].includes(row);
    if (changed.answer(...asked) && isAsked) {
      const facts = this.reasons.parentElement as HTMLElement;
      const [end, edge] = [this.reasons, facts].map((node) => node.getBoundingClientRect().bottom);
      facts.scrollTop += Math.max(end - edge, 0);
    }
    this.past.hidden = inspected.row === undefined || history.count < 2;
    if (inspected.row === undefined || this.past.hidden) return;
    if (changed.row(inspected, history)) this.classes = [];
    if (changed.past(inspected, history, history.size, history.count))
      this.drawPast(scene, inspected.row);
    this.cursor.style.left = `${(100 * (store.epoch + 0.5)) / history.count}%`;
  }

  private describe(thumbnail: Thumbnail | undefined, { point }: Inspected): HTMLElement[] {
    const { store, state } = this.inspector;
    const { report, thumbnails } = state;
    if (thumbnail?.image)
      return [picture(thumbnail.image, point ? "The spot's input" : "The sample")];
    if (!thumbnail?.features) {
      const reason = !point && typeof thumbnails === "string" ? thumbnails : report.reason;
      return [reason ? aside(reason) : awaited(point ? "input" : "features", store)];
    }
    const { features, total = 0 } = thumbnail;
    if (thumbnail.prose) {
      const texts = features.map(([name, text]) =>
        element(
          "p",
          { dir: "auto" },
          features.length > 1 && element("small", {}, `${name} `),
          text,
        ),
      );
      return [element("div", { class: "dbm-prose", tabindex: "0" }, ...texts)];
    }
    const rows = features.map(([name, value]) =>
      element(
        "tr",
        {},
        element("th", { scope: "row", title: name }, name),
        element("td", { title: value }, value),
      ),
    );
    const table = element(
      "div",
      { class: "dbm-features", tabindex: "0" },
      element("table", {}, ...rows),
    );
    const rest = `${whole(features.length)} of ${counted(total, "feature")}`;
    return features.length < total ? [table, aside(rest)] : [table];
  }

  private judge(scene: Scene, { row, point }: Inspected): HTMLElement[] {
    const { store, state } = this.inspector;
    const { frame, epoch } = store;
    const line = (what: string, index: number | undefined) =>
      index === undefined
        ? []
        : [element("div", {}, element("small", {}, what), classTag(scene, index))];
    const truth = row === undefined ? [] : line("True class", trueClass(scene, row));
    if (!frame) return truth;
    const scores = state.report.scores.get(epoch);
    let rest = [aside("This model gives no scores, or too many to keep.")];
    if (scores?.length) rest = [bars(scene, scores)];
    else if (!scores && state.report.reason) rest = [aside(state.report.reason)];
    else if (!scores) rest = this.withoutScores(scene, row);
    if (!point) return [...truth, ...line("Predicted", frame.predicted[row]), ...rest];
    return [...line("Zone", zoneAt(frame, point)), ...rest];
  }

  /** Until the kernel answers, a sample has what its frame holds. */
  private withoutScores(scene: Scene, row: number | undefined): HTMLElement[] {
    const { store, state } = this.inspector;
    // For a spot, the place of its input says the same.
    if (row === undefined)
      return state.report.input || scene.space === "embedding" ? [awaited("scores", store)] : [];
    const { confidence, margin } = certaintyOf(store) ?? {};
    if (!confidence || !margin || Number.isNaN(margin[row])) return [awaited("scores", store)];
    const share = probability(confidence[row]);
    const line = (what: string, value: string) =>
      element("div", {}, element("small", {}, what), element("span", {}, value));
    return [line("Confidence", share), line("Margin", margin[row].toFixed(2))];
  }

  private drawPast(scene: Scene, row: number): void {
    const history = this.inspector.store.run;
    Object.assign(this.strip, { width: history.count, height: 1 });
    const pen = this.strip.getContext("2d") as Pen;
    let [flips, last] = [0, -1];
    for (let epoch = 0; epoch < history.count; epoch++) {
      this.classes[epoch] ??= history.predicted(epoch)?.[row];
      const index = this.classes[epoch];
      if (index === undefined) continue;
      pen.fillStyle = classColour(scene, index);
      pen.fillRect(epoch, 0, 1, 1);
      if (index === scene.names.length) continue;
      if (last >= 0 && index !== last) flips++;
      last = index;
    }
    this.strip.ariaLabel = `Prediction at each ${history.unit(0)}`;
    fill(
      this.summary,
      `Prediction from ${history.stepName(0)} to ${history.step(history.count - 1)} · ${counted(flips, "flip")}`,
    );
  }
}

function bars(scene: Scene, scores: Scores): HTMLElement {
  const cells = scores.flatMap(([index, chance]) => {
    const bar = element("span", { class: "dbm-bar" });
    Object.assign(bar.style, { width: `${100 * chance}%`, background: classColour(scene, index) });
    const share = probability(chance);
    return [classTag(scene, index), element("span", {}, bar), element("small", {}, share)];
  });
  return element(
    "div",
    { class: "dbm-scores", role: "group", "aria-label": "Class scores" },
    ...cells,
  );
}
