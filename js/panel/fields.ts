/** The columns of the table, which the CSV file shares. */

import { classTag } from "../inspector/pieces";
import { type Inspector, thumbnailOf } from "../inspector/state";
import { textOf } from "../inspector/thumbnails";
import { colourColumn } from "../map/colouring";
import { probability, trueClass } from "../page/format";
import type { Scene } from "../state/codec";
import {
  type Column,
  cellText,
  certaintyOf,
  columnTitle,
  exactText,
  type RowIndex,
} from "../state/rows";
import type { Cell } from "./csv";

export interface Field {
  key: string;
  name: string;
  /** In pixels. */
  width: number;
  show(row: number): Node | string;
  /** For the file, unless the field is the data's own, which the file has in full. */
  cell?(row: number): Cell;
  /** What it sorts by, if it can. NaN comes last. */
  rank?(row: number): number;
}

const MOST_FEATURES = 20;
const indexRanks = new WeakMap<RowIndex, Uint32Array>();

function room(letters: number, least = 40): number {
  return Math.round(Math.min(Math.max(6.5 * letters + 12, least), 140));
}

function classField(scene: Scene, name: string, of: (row: number) => number | undefined): Field {
  const longest = Math.min(Math.max(...scene.names.map(({ length }) => length)), 9);
  return {
    key: name.toLowerCase(),
    name,
    width: Math.max(room(longest + 2), room(name.length)),
    show(row) {
      const index = of(row);
      return index === undefined ? "" : classTag(scene, index);
    },
    cell: (row) => scene.names[of(row) ?? -1],
    rank: (row) => of(row) ?? Number.NaN,
  };
}

function numberField(name: string, values: Float32Array, format: (value: number) => string): Field {
  return {
    key: name.toLowerCase(),
    name,
    width: room(name.length + 1),
    show: (row) => (Number.isNaN(values[row]) ? "" : format(values[row])),
    cell: (row) => Number(values[row].toFixed(4)),
    rank: (row) => values[row],
  };
}

function columnField(column: Column, name = column.name): Field {
  const { key, values, texts } = column;
  return {
    key,
    name,
    width: room(Math.max(name.length + 1, texts?.[0]?.length ?? 0), 80),
    show: (row) => cellText(column, row),
    cell: key.startsWith("values ") ? (row) => exactText(column, row) : undefined,
    rank: (row) => values[row],
  };
}

function indexField(index: RowIndex): Field {
  const { name, texts } = index;
  const ranks = () => {
    const numbers = texts.map(Number);
    const keys: (number | string)[] = numbers.some(Number.isNaN) ? texts : numbers;
    const order = [...texts.keys()].sort((a, b) => +(keys[a] > keys[b]) - +(keys[a] < keys[b]));
    const places = new Uint32Array(texts.length);
    for (const [place, row] of order.entries()) places[row] = place;
    indexRanks.set(index, places);
    return places;
  };
  const width = room(Math.max(name.length, texts[0].length, texts[texts.length - 1].length) + 1);
  const show = (row: number) => texts[row];
  const rank = (row: number) => (indexRanks.get(index) ?? ranks())[row];
  return { key: "index", name, width, show, cell: show, rank };
}

export function fieldsOf(inspector: Inspector, scene: Scene): Field[] {
  const { store, state } = inspector;
  const [{ frame }, { index, columns, columnNames }] = [store, store.state];
  const [certainty, coloured] = [certaintyOf(store), colourColumn(store)];
  const likely = state.tab === "suspects" ? state.suspects?.likely : undefined;
  const same = (row: number) => row;
  const features = columnNames.slice(0, MOST_FEATURES).map((name, place): Field => {
    const column = columns.get(`column ${name}`);
    if (column) return columnField(column);
    const show = (row: number) => thumbnailOf(inspector, row)?.features?.[place]?.[1] ?? "";
    return { key: `column ${name}`, name, width: room(name.length, 80), show };
  });
  const sample = thumbnailOf(inspector, 0);
  const text = (row: number) => textOf(thumbnailOf(inspector, row));
  const width = room(String(store.sampleCount).length + 1, 46);
  const fields: (Field | false | undefined)[] = [
    { key: "row", name: "Row", width, show: String, cell: same, rank: same },
    index && indexField(index),
    scene.truth && classField(scene, likely ? "Given" : "True", (row) => trueClass(scene, row)),
    likely && classField(scene, "Likely", (row) => likely.get(row)),
    frame && classField(scene, "Predicted", (row) => frame.predicted[row]),
    certainty && numberField("Confidence", certainty.confidence, probability),
    certainty && numberField("Margin", certainty.margin, (at) => at.toFixed(2)),
    coloured && columnField(coloured, columnTitle(coloured, columnNames)),
    ...features.filter(({ key }) => key !== coloured?.key),
    !features.length &&
      sample?.features && { key: "sample", name: "Sample", width: 420, show: text },
  ];
  return fields.filter((field) => typeof field === "object");
}
