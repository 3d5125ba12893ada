/** What the page knows of each sample beyond its classes: its index, columns and confidence. */

import type { Frame, Scene } from "./codec";
import type { History } from "./history";

/** The user's own labels for the rows. */
export interface RowIndex {
  name: string;
  texts: string[];
}

/** Numbers, or with `levels` each sample's place among them. A gap is NaN. */
export interface Column {
  /** "column <name>" for one of the data, and "values <name>" for an array to colour by. */
  key: string;
  name: string;
  values: Float64Array | Float32Array;
  levels?: string[];
  /** Whether many levels lie on a scale, as dates do. */
  ordered?: boolean;
  /** The numbers as text, if `values` cannot hold them all. */
  texts?: (string | null)[];
}

export interface Certainty {
  confidence: Float32Array;
  margin: Float32Array;
}

/** What these functions read of a store. */
interface Shown {
  frame: Frame | undefined;
  epoch: number;
  state: { index: RowIndex | undefined; history: History; scene: Scene | undefined };
}

/** Such as "Row 17", or "Row 17 · id A-204". */
export function rowName({ state: { index } }: Shown, row: number): string {
  return index ? `Row ${row} · ${index.name} ${index.texts[row]}` : `Row ${row}`;
}

/** An array to colour by may have the name of one of the data's columns, and other values. */
export function columnTitle({ key, name }: Column, names: string[]): string {
  return key.startsWith("values ") && names.includes(name) ? `${name} (colour)` : name;
}

export function cellText(column: Column, row: number): string {
  const value = column.values[row];
  // Whole numbers, such as ids, keep all their digits.
  if (!column.levels && Math.abs(value % 1) > 0) return figure(value);
  return exactText(column, row)?.slice(0, 200) ?? "missing";
}

/** A cell with all its digits, or nothing for a gap. */
export function exactText({ values, levels, texts }: Column, row: number): string | undefined {
  const value = values[row];
  if (texts) return texts[row] ?? undefined;
  if (levels || Number.isNaN(value)) return levels?.[value];
  // The fewest digits that give the same single-precision number.
  for (let digits = 1; values instanceof Float32Array && digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(value);
}

export function figure(value: number, digits = 6): string {
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(digits)));
}

const certainties = new WeakMap<Frame, Certainty | undefined>();

/** The probability of each predicted class on show, and its lead over the best other class. */
export function certaintyOf({ frame, epoch, state }: Shown): Certainty | undefined {
  if (!frame || certainties.has(frame)) return frame && certainties.get(frame);
  const { chances, doubts, rivals, steps = 1 } = state.history.answers(epoch) ?? {};
  const { predicted } = frame;
  const [confidence, margin] = [0, 1].map(() => new Float32Array(predicted.length).fill(NaN));
  const none = state.scene?.names.length;
  for (let row = 0; row < predicted.length; row++) {
    if (predicted[row] === none) continue;
    if (chances) confidence[row] = predicted[row] ? chances[row] : 1 - chances[row];
    else if (doubts) confidence[row] = 1 - (doubts[row] / steps) ** 2;
    margin[row] = confidence[row] - (1 - confidence[row]) * (rivals ? rivals[row] / steps : 1);
  }
  certainties.set(frame, chances || doubts ? { confidence, margin } : undefined);
  return certainties.get(frame);
}
