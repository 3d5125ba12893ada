/** Samples in the colours of a column, in place of their true classes'. */

import { channels } from "../page/theme";
import type { Indices } from "../state/codec";
import { type Column, certaintyOf, figure } from "../state/rows";
import type { Store } from "../state/store";

export interface Colouring {
  /** Each sample's place in `colours`, which are RGB. */
  codes: Indices;
  colours: Uint8Array;
  name: string;
  /** The categories and their codes, or else the two ends of a scale. */
  entries: [text: string, code: number][];
  ends?: [low: string, high: string];
}

/** Viridis, short of its darkest end, which a dark page would swallow. */
export const RAMP = ["#5b3a94", "#3b5c9e", "#2a788e", "#22a884", "#7ad151", "#f1dd20"];
/** The first few are unlike the first classes' colours, which the zones keep. */
const CATEGORIES =
  "#e7298a #7b52c7 #d9a900 #008b8b #8c510a #56b4e9 #99c945 #b2182b #2545c9 #f4845f".split(" ");
const [STEPS, OTHER, MISSING] = [48, "#c3b8a5", "#8c8c8c"];

const known = new WeakMap<object, Colouring>();
let ramp: Uint8Array | undefined;

/** The column that the samples are coloured by, if that is one and it has arrived. */
export function colourColumn({ state: { colour, columns } }: Store): Column | undefined {
  return columns.get(colour);
}

/** Nothing for the true classes, or while the values are on their way. */
export function colouringOf(store: Store): Colouring | undefined {
  const { colour, scene } = store.state;
  if (!colour || !scene) return undefined;
  const [column, predicted] = [colourColumn(store), store.frame?.predicted];
  if (column) {
    const { levels, ordered } = column;
    return kept(column, () => (levels && !ordered ? byCategory(column, levels) : byScale(column)));
  }
  if (colour === "predicted" && predicted) {
    return kept(predicted, () => ({
      codes: predicted,
      colours: scene.colours,
      name: "predicted class",
      entries: [],
    }));
  }
  const values = colour === "confidence" && certaintyOf(store)?.confidence;
  if (!values) return undefined;
  return kept(values, () => byScale({ name: colour, values }, [1 / scene.names.length, 1]));
}

function kept(source: object, make: () => Colouring): Colouring {
  const colouring = known.get(source) ?? make();
  known.set(source, colouring);
  return colouring;
}

function rgb(colours: string[]): Uint8Array {
  return Uint8Array.from(colours.flatMap((colour) => [...channels(colour).subarray(0, 3)]));
}

/** The commonest levels get a colour each, and the others share one. */
function byCategory({ name, values }: Column, levels: string[]): Colouring {
  const counts = new Uint32Array(levels.length);
  for (const value of values) if (value >= 0) counts[value]++;
  const common = [...levels.keys()].sort((a, b) => counts[b] - counts[a]);
  const own = common.slice(0, CATEGORIES.length).sort((a, b) => a - b);
  const [other, missing] = [CATEGORIES.length, CATEGORIES.length + 1];
  const lookup = new Uint8Array(levels.length).fill(other);
  const entries = own.map((level, code): [string, number] => {
    lookup[level] = code;
    return [levels[level], code];
  });
  const codes = Uint8Array.from(values, (value) => lookup[value] ?? missing);
  if (levels.length > other) entries.push([`${levels.length - other} more`, other]);
  if (codes.includes(missing)) entries.push(["missing", missing]);
  return { codes, colours: rgb([...CATEGORIES, OTHER, MISSING]), name, entries };
}

/** By default the scale leaves out the lowest and the highest hundredth, which would squeeze it. */
function byScale({ name, values, levels }: Omit<Column, "key">, range?: number[]): Colouring {
  const sorted = range ?? Float64Array.from(values.filter((value) => !Number.isNaN(value))).sort();
  const last = sorted.length - 1;
  let cut = Math.floor(sorted.length / 100);
  if (sorted[cut] === sorted[last - cut]) cut = 0;
  const [low = 0, high = 0] = [sorted[cut], sorted[last - cut]];
  const codes = new Uint8Array(values.length);
  for (let row = 0; row < codes.length; row++) {
    const share = Math.min(Math.max((values[row] - low) / (high - low || 1), 0), 1);
    codes[row] = Number.isNaN(share) ? STEPS : Math.round(share * (STEPS - 1));
  }
  if (!ramp) {
    const stops = rgb(RAMP);
    ramp = new Uint8Array(3 * STEPS + 3).map((_, i) => {
      const at = (Math.floor(i / 3) / (STEPS - 1)) * (RAMP.length - 1);
      const [from, to] = [Math.floor(at), Math.ceil(at)].map((stop) => stops[3 * stop + (i % 3)]);
      return from + (to - from) * (at % 1);
    });
    ramp.set(rgb([MISSING]), 3 * STEPS);
  }
  const text = (value: number) => levels?.[value] ?? figure(value, 3);
  const ends: [string, string] = [
    `${low > sorted[0] ? "≤ " : ""}${text(low)}`,
    `${high < sorted[last] ? "≥ " : ""}${text(high)}`,
  ];
  const entries: [string, number][] = codes.includes(STEPS) ? [["missing", STEPS]] : [];
  return { codes, colours: ramp, name, entries, ends };
}
