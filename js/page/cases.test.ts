/** What both Python and the page compute. `tests/sharing/test_page_cases.py` reads the same cases. */

import { expect, test, vi } from "vitest";
import CASES from "../../tests/sharing/page_cases.json";
import { curveOf } from "../dbm/curves";
import { compare, Flips } from "../layers/change";
import { BlendField, type BlendSettings } from "../map/blend";
import { Boundaries } from "../map/boundaries";
import { colouringOf } from "../map/colouring";
import { placeNames } from "../map/names";
import { markRadius } from "../map/samples";
import { trailEpochs, trailRows } from "../map/trails";
import { misplaced } from "../map/trust";
import { confusionOf } from "../star/confusion.fake";
import * as geometry from "../star/geometry";
import { placeRingTags, placeTags } from "../star/tags";
import type { Frame, Scene } from "../state/codec";
import type { History } from "../state/history";
import { positions } from "../state/positions";
import { Ranking } from "../state/ranking";
import type { Store } from "../state/store";
import { frameAtThreshold } from "../state/threshold";
import { type Point, type Rect, toPlane, WHOLE_PLANE } from "../state/viewport";
import { bestOf, curvesOf, seriesOf } from "../timeline/series";
import { metric, percent, roundPercent } from "./format";

// The page asks a canvas what a colour is.
vi.mock("./theme", async (original) => ({
  ...(await original<object>()),
  channels: (hex: string) =>
    Uint8ClampedArray.from([1, 3, 5], (at) => Number.parseInt(hex.slice(at, at + 2), 16)),
}));

/** The index after the last class, which the cases write as -1 or as a dot. */
const NONE = 26;
const SCENE = { names: [..."abcdefghijklmnopqrstuvwxyz"] } as Scene;
const measure = (text: string) => 6.5 * text.length;
const indices = (values: number[]) => Uint8Array.from(values, (at) => (at < 0 ? NONE : at));
const floats = (rows: number[][]) => Float32Array.from(rows.flat());
const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);
const tips = (teeth: number[][], names: string[] = []) =>
  teeth.map(([start, end, reach], at) => ({ name: names[at], start, end, reach }));

function image(rows: string[]): Frame {
  const labels = indices([...rows.join("")].map((cell) => cell.charCodeAt(0) - 97));
  return { labels, width: rows[0].length, height: rows.length, window: WHOLE_PLANE } as Frame;
}

const RULES: Record<keyof typeof CASES, (...inputs: never[]) => unknown> = {
  share: percent,
  "round share": roundPercent,
  metric,
  star(matrix: number[][], balanced: boolean, scale: geometry.StarOptions["scale"]) {
    const confusion = confusionOf(matrix);
    const shares = Array.from(confusion.count, (_, tooth) => geometry.shareOf(confusion, tooth));
    const limit = geometry.roundLimit(Math.max(0, ...shares), scale, matrix.length);
    return {
      rings: geometry.rings(scale, limit).map(roundPercent),
      teeth: shares.map((share, tooth) => [
        ...geometry.span(confusion, geometry.sectors(confusion, balanced), tooth),
        geometry.radius(share, scale, limit),
      ]),
    };
  },
  ranking(matrix: number[][], most: number, opened: number | null) {
    const confusion = confusionOf(matrix);
    const teeth = geometry.worstTeeth(confusion, most, opened ?? undefined);
    return teeth.map((tooth) => [confusion.true[tooth], confusion.taken[tooth]]);
  },
  tags(rim: number, teeth: number[][], names: string[], sure: number) {
    const all = tips(teeth, names);
    const { tags } = placeTags(all.slice(0, names.length), sure, all, rim, [], [], measure);
    return tags.map(({ x, y, leader }) => [x, -y, Boolean(leader)]);
  },
  "ring labels"(labels: [string, number][], teeth: number[][]) {
    const rings = labels.map(([text, reach]) => ({ text, reach }));
    const tags = placeRingTags(rings, tips(teeth), measure);
    return labels.map(([text]) => Math.sign(tags.find((tag) => tag.text === text)?.x ?? 0));
  },
  "zone names": (rows: string[], names: string[], points: number[][], view: Rect) =>
    placeNames(image(rows), names, floats(points), view).map(({ label, spot }) => [
      label,
      ...toPlane(view, spot),
    ]),
  "boundary length"(rows: string[]) {
    const ends = [...new Boundaries().trace(image(rows))];
    return sum(
      ends.map((x, i) => (i % 4 ? 0 : Math.hypot(ends[i + 2] - x, ends[i + 3] - ends[i + 1]))),
    );
  },
  "mark radius": markRadius,
  misplaced: (rows: string[], points: number[][], predicted: number[]) =>
    Array.from(
      misplaced({ ...image(rows), predicted: indices(predicted) }, SCENE, floats(points)),
      Boolean,
    ),
  positions(codes: number[][], homes: number[][]) {
    const all = positions({ points: Uint16Array.from(codes.flat()) }, { points: floats(homes) });
    return homes.map((_, row) => [all[2 * row], all[2 * row + 1]]);
  },
  "trail epochs": trailEpochs,
  "trail rows": (count: number) => [...trailRows(new Uint32Array(count).map((_, i) => 2 * i))],
  colouring(values: (number | null)[], levels: string[] | null, ordered: boolean) {
    const numbers = Float64Array.from(values, (value) => value ?? Number.NaN);
    const column = { name: "x", values: numbers, levels: levels ?? undefined, ordered };
    const state = { colour: "column x", scene: SCENE, columns: new Map([["column x", column]]) };
    const {
      codes = [],
      colours = [],
      entries,
      ends,
    } = colouringOf({ state } as unknown as Store) ?? {};
    const hex = (code: number) =>
      [0, 1, 2].map((at) => colours[3 * code + at].toString(16).padStart(2, "0")).join("");
    return { colours: Array.from(codes, hex).join(" "), entries, ends: ends ?? null };
  },
  curves(metrics: Record<string, number[]>, losses: number[] | null, chosen: string[] | null) {
    const summaries = Object.values(metrics)[0].map((_, at) => ({
      metrics: Object.entries(metrics).map(([name, values]) => [name, values[at]]),
      logLoss: losses?.[at],
    }));
    const history = { summaries } as unknown as History;
    return curvesOf(seriesOf(history, SCENE), chosen).map((series) => [
      series.key,
      series.scale,
      series.sense,
      bestOf(series, history) ?? null,
    ]);
  },
  threshold(truth: number[], chances: number[], threshold: number) {
    const scene = { ...SCENE, truth: indices(truth), points: new Float32Array(2 * truth.length) };
    const own = {
      ...image(["a"]),
      levels: Uint8Array.of(0),
      predicted: Uint8Array.from(chances, (chance) => +(chance > 0.5)),
      star: { accuracy: 0, worst: 0 },
    };
    const answers = { chances: Float32Array.from(chances) };
    const { predicted, star, imbalanced = [] } = frameAtThreshold(own, answers, scene, threshold);
    const { accuracy, balanced, weakest } = star ?? {};
    return { predicted: [...predicted], accuracy, balanced, weakest, sectors: [...imbalanced] };
  },
  "threshold curve"(truth: number[], chances: number[], recall: number, precision: number) {
    const predicted = new Uint8Array(truth.length);
    const ranking = new Ranking(Float64Array.from(chances), predicted, indices(truth));
    const found = [ranking.forRecall(recall), ranking.forPrecision(precision)];
    const areas = [false, true].map((isRoc) => curveOf(ranking, isRoc).area);
    return { texts: found.map((threshold) => ranking.text(threshold ?? 1)), areas };
  },
  changes(maps: string[][], predicted: number[][], truth: number[]) {
    const [before, after] = maps.map((rows, at) => ({
      ...image(rows),
      predicted: indices(predicted[at]),
    }));
    const { share, fixed, broken } = compare(before, after, indices(truth), NONE);
    return { share, fixed: [...fixed], broken: [...broken] };
  },
  flips(frames: number[][]) {
    const { length } = frames;
    const history = { count: length, size: length, predicted: (at: number) => indices(frames[at]) };
    return [...new Flips(history, frames[0].length, NONE).current()];
  },
  blend(settings: BlendSettings, points: number[][], logits: number[][], spots: Point[]) {
    const field = new BlendField(floats(points), floats(logits), settings);
    return spots.map((spot) => field.chances(spot));
  },
};

function about(wanted: unknown): unknown {
  if (typeof wanted === "number") return expect.closeTo(wanted, 3);
  if (Array.isArray(wanted)) return wanted.map(about);
  if (typeof wanted !== "object" || !wanted) return wanted;
  return Object.fromEntries(Object.entries(wanted).map(([key, value]) => [key, about(value)]));
}

test.each(Object.entries(RULES))("the page gives what Python gives: %s", (name, rule) => {
  const cases = CASES[name as keyof typeof CASES] as [never[], unknown][];
  expect(cases).not.toHaveLength(0);
  for (const [inputs, wanted] of cases)
    expect.soft(rule(...inputs), JSON.stringify(inputs).slice(0, 200)).toEqual(about(wanted));
});
