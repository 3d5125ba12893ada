/** Why a sample or a spot is where it is: neighbours, what the model says, or what it blends. */

import { button, element } from "../page/dom";
import { counted, probability, trueClass } from "../page/format";
import type { Scene } from "../state/codec";
import { rowName } from "../state/rows";
import type { Neighbours } from "./neighbours";
import { aside, awaited, classTag, picture } from "./pieces";
import { type Blend, type Inspector, inspect, thumbnailOf } from "./state";
import { textOf } from "./thumbnails";

type Piece = HTMLElement | false | undefined;
type Held = (string | number)[];

const GLOW = [255, 150, 30];

/** A button that shows another sample in small, and inspects it. */
function link(inspector: Inspector, row: number, ...notes: (Node | string)[]): HTMLElement {
  const { store } = inspector;
  const thumbnail = thumbnailOf(inspector, row);
  const name = rowName(store, row);
  const text = thumbnail?.prose && textOf(thumbnail);
  return button(
    { class: text ? "dbm-card" : "dbm-tile", title: name },
    () => inspect(inspector, { row }),
    thumbnail?.image
      ? picture(thumbnail.image, name)
      : element("span", {}, text || (store.state.index?.texts[row] ?? String(row))),
    element("small", {}, ...notes),
  );
}

export function nearest(inspector: Inspector, scene: Scene, row: number, search: Neighbours) {
  const labels = new Set([trueClass(scene, row), inspector.store.frame?.predicted[row]]);
  const groups = [...labels].flatMap((label) =>
    label === undefined || label === scene.names.length
      ? []
      : { label, found: search.of(row, label) },
  );
  const distances = groups.flatMap(({ found }) => found.map(([, distance]) => distance));
  const unit = Math.min(...distances.filter(Boolean));
  const title = "Each figure is a distance, as a multiple of the least";
  return groups.map(
    ({ label, found }): Piece =>
      found.length > 0 &&
      element(
        "div",
        { class: "dbm-near", role: "group", "aria-label": `Nearest ${scene.names[label]}` },
        element("div", { title }, element("small", {}, "Nearest"), classTag(scene, label)),
        ...found.map(([other, distance]) =>
          link(inspector, other, distance ? `${(distance / unit).toFixed(1)}×` : "the same"),
        ),
      ),
  );
}

export function blended(inspector: Inspector, scene: Scene, blend: Blend): Piece[] {
  const links = blend.map(([row, weight]) => {
    const label = trueClass(scene, row) ?? inspector.store.frame?.predicted[row] ?? 0;
    return link(inspector, row, classTag(scene, label), probability(weight));
  });
  const heading = element("div", {}, element("small", {}, "It blends these samples most"));
  const attributes = { class: "dbm-near", role: "group", "aria-label": "Blended samples" };
  return [element("div", attributes, heading, ...links)];
}

/** The buttons that question the model about a sample, and its answers. */
export function questions(inspector: Inspector, scene: Scene, row: number): Piece[] {
  const { store } = inspector;
  const { noKernel } = store.state;
  if (!store.frame) return [];
  const need = "A counterfactual needs the model, as does an explanation";
  if (scene.space === "embedding") return [aside(`${need}. The embedding space keeps none.`)];
  if (noKernel) return [aside(`${need}. ${noKernel}`)];
  const explain = () =>
    inspector.set({ explained: { row, epoch: store.epoch }, explanation: undefined });
  const ask = (fixed: Held) =>
    inspector.set({ question: { row, epoch: store.epoch, fixed }, answer: undefined });
  const action = (words: string, title: string, act: () => void) =>
    button({ class: "dbm-action", title }, act, words);
  return [
    element(
      "div",
      { class: "dbm-questions" },
      action("What matters?", "Ask the model which features its prediction depends on", explain),
      action(
        "What would change it?",
        "Ask the model for a small change that alters its prediction",
        () => ask([]),
      ),
    ),
    explanation(inspector, row),
    counterfactual(inspector, scene, row, ask),
  ];
}

function when({ store }: Inspector, epoch: number): string {
  const { history } = store.state;
  return history.count > 1 ? ` at ${history.stepName(epoch)}` : "";
}

function explanation(inspector: Inspector, row: number): Piece {
  const { explained, explanation: answer } = inspector.state;
  if (explained?.row !== row) return false;
  if (!answer) return awaited("explanation", inspector.store);
  if (answer.reason) return aside(answer.reason);
  const [heat, at] = [answer.sample?.of(0)?.image, when(inspector, explained.epoch)];
  if (!heat && !answer.bars.length) return aside(`No feature moves this prediction${at}.`);
  const cells = answer.bars.flatMap(([name, share]) => {
    const label = `${Math.round(100 * share)}% of the largest`;
    const bar = element("span", { class: "dbm-bar", role: "img", "aria-label": label });
    bar.style.width = `${100 * share}%`;
    return [element("small", { title: name }, name), element("span", { title: label }, bar)];
  });
  const image = heat && glowing(heat, thumbnailOf(inspector, row)?.image);
  return element(
    "div",
    { class: "dbm-matters", role: "group", "aria-label": "Explanation" },
    image ? picture(image, "Heat map") : element("div", { class: "dbm-scores" }, ...cells),
    aside(
      image
        ? `Covering the orange parts moves the prediction most${at}.`
        : `How far other samples' values move the prediction${at}.`,
    ),
  );
}

/** A grey heat map in colour, over a dim copy of the sample. */
function glowing(heat: ImageData, sample: ImageData | undefined): ImageData {
  const { width, height, data } = heat;
  for (let i = 0; i < width * height; i++) {
    let grey = 0;
    if (sample) {
      const x = Math.floor(((i % width) * sample.width) / width);
      const y = Math.floor((Math.floor(i / width) * sample.height) / height);
      const start = 4 * (y * sample.width + x);
      grey = (sample.data[start] + sample.data[start + 1] + sample.data[start + 2]) / 3;
    }
    const share = (data[4 * i] / 255) ** 2;
    for (let c = 0; c < 3; c++) data[4 * i + c] = share * GLOW[c] + (1 - share) * (20 + 0.4 * grey);
  }
  return heat;
}

function counterfactual(
  inspector: Inspector,
  scene: Scene,
  row: number,
  ask: (fixed: Held) => void,
): Piece {
  const { store, state } = inspector;
  const { question, answer } = state;
  if (question?.row !== row) return false;
  if (!answer) return awaited("counterfactual", store);
  if (answer.reason) return aside(answer.reason);
  const nameOf = (key: string | number) =>
    typeof key === "number" && !store.state.columnNames.includes(String(key))
      ? `feature ${key}`
      : String(key);
  const lines = answer.changes.map(([key, before, after]) =>
    element(
      "li",
      {},
      element(
        "span",
        {},
        element("small", {}, nameOf(key)),
        ` ${before} → `,
        element("b", {}, after),
      ),
      button(
        { class: "dbm-link", title: `Search again, with ${nameOf(key)} held fixed` },
        () => ask([...question.fixed, key]),
        "Hold",
      ),
    ),
  );
  const image = answer.sample?.of(0)?.image;
  const held = question.fixed.length ? `, holding ${question.fixed.map(nameOf).join(", ")}` : "";
  const count = counted(answer.count, "feature");
  return element(
    "div",
    { class: "dbm-change", role: "group", "aria-label": "Counterfactual" },
    element("div", {}, element("small", {}, "The model would say"), classTag(scene, answer.class)),
    image ? picture(image, "The changed sample") : element("ul", {}, ...lines),
    aside(`With ${count} changed${when(inspector, question.epoch)}${held}.`),
  );
}
