/** The listed samples as a CSV file. What the page lacks of the data comes from the kernel. */

import type { Inspector } from "../inspector/state";
import { textOf } from "../inspector/thumbnails";
import { counted, whole } from "../page/format";
import { download } from "../page/save";
import { type Axis, opened } from "../state/codec";
import { type Answer, type Model, post, watch } from "../state/model";
import { withheld } from "../state/positions";
import { exactText } from "../state/rows";
import type { Rows } from "../state/selection";
import type { Store } from "../state/store";
import { clamp } from "../state/viewport";
import { type Cell, csv, distinct, type Heading } from "./csv";
import type { Field } from "./fields";

type Column = [heading: string, cells: Cell[]];

export type Save = (rows: Rows, fields: Field[]) => void;

/** The data's columns that the page holds, and words for what that leaves out. */
function held(
  { store, state }: Inspector,
  rows: Rows,
  kind?: string,
): { data: Column[]; lack?: string } {
  const { columnNames, columns } = store.state;
  if (columnNames.length) {
    const known = columnNames.flatMap((name) => columns.get(`column ${name}`) ?? []);
    const data = known.map((one): Column => [one.name, Array.from(rows, (r) => exactText(one, r))]);
    return { data, lack: lacking(store, data) };
  }
  const { thumbnails } = state;
  if (kind !== "texts" && kind !== "values") return { data: [] };
  if (typeof thumbnails !== "object") return { data: [], lack: `the samples' ${kind}` };
  const samples = Array.from(rows, (row) => thumbnails.of(row));
  const cut = samples.some((one) => one?.features?.some(([, text]) => text.endsWith("…")));
  const lack = kind === "texts" ? cut && "the ends of long texts" : "the samples' exact values";
  return { data: [["sample", samples.map((one) => textOf(one))]], lack: lack || undefined };
}

function lacking({ state: { columnNames, columnCount } }: Store, data: Column[]) {
  const [count, present] = [columnCount - data.length, new Set(data.map(([name]) => name))];
  if (count <= 0) return undefined;
  const names = columnNames.filter((name) => !present.has(name)).slice(0, 3);
  const some = [...names, ...(count > names.length ? ["…"] : [])].join(", ");
  return `${whole(count)} of ${counted(columnCount, "column")} (${some})`;
}

/** A place is good to about a millionth of its axis. */
function decimals({ low, high }: Axis): number {
  return clamp(6 - Math.floor(Math.log10(high - low)), 0, 100);
}

/** Where the samples are drawn now. On the data's own axes, that is in the axes' units. */
function places({ points, settled, state: { scene } }: Store, rows: Rows) {
  if (withheld(scene)) return () => [];
  return (data: Column[]) =>
    ["x", "y"].map((heading, side): Column => {
      const axis = scene?.axes?.[side];
      const exact = !settled && axis && data.find(([name]) => name === axis.name)?.[1];
      const cell = (row: number) => {
        const share = points?.[2 * row + side] ?? Number.NaN;
        if (axis)
          return Number((axis.low + share * (axis.high - axis.low)).toFixed(decimals(axis)));
        // With one feature, the height only keeps the samples apart.
        return scene?.axes ? undefined : Number(share.toFixed(5));
      };
      return [heading, exact || Array.from(rows, cell)];
    });
}

export function saver(model: Model, inspector: Inspector, signal: AbortSignal): Save {
  const { store } = inspector;
  let asked: { stamp: string; finish(data?: Column[], why?: string): void } | undefined;
  const receive = () => {
    const answer = model.get("_rows") as Answer;
    if (answer.stamp !== asked?.stamp) return;
    const found = opened<{ text: Uint8Array }>(answer);
    asked?.finish(found && JSON.parse(new TextDecoder().decode(found.text)), answer.reason);
  };
  watch(model, "_rows", receive, signal);
  store.subscribe(() => store.state.noKernel && asked?.finish(), signal);

  return (rows, fields) => {
    // All else is read now, since the view may move on before the kernel answers.
    const listed = fields.flatMap(({ key, name, cell }): [Heading, Cell[]][] => {
      const origin = key === "index" ? key : key.startsWith("values ") ? "colour" : undefined;
      return cell ? [[[origin ? name : key, origin], Array.from(rows, cell)]] : [];
    });
    const { kind } = model.get("_inspect_all") as { kind?: string };
    const [own, placed] = [held(inspector, rows, kind), places(store, rows)];
    const step = store.state.history.stepName(store.epoch).replaceAll(" ", "-");
    const name = `${inspector.state.tab}-${step}.csv`;
    const finish = (fetched?: Column[], why = "") => {
      asked = undefined;
      const data = fetched ?? own.data;
      const from = (some: Column[], origin?: "data") =>
        some.map(([text, cells]): [Heading, Cell[]] => [[text, origin], cells]);
      const columns = [...listed, ...from(data, "data"), ...from(placed(data))];
      const headings = distinct(columns.map(([heading]) => heading));
      const lines = Array.from(rows, (_, line) => columns.map(([, cells]) => cells[line]));
      download(new Blob([csv([headings, ...lines])], { type: "text/csv" }), name);
      const lack = fetched ? lacking(store, fetched) : own.lack;
      const cause = fetched ? "Select fewer samples to get them all." : why;
      inspector.set({ saving: lack ? { remark: `The file lacks ${lack}. ${cause}` } : undefined });
    };
    if (!own.lack || store.state.noKernel) return finish();
    const packet = new DataView(rows.slice().buffer);
    asked = { stamp: post(model, "_rows_wanted", { packet }), finish };
    const remark = `The file needs ${own.lack}, and will follow as soon as the kernel is free…`;
    inspector.set({ saving: { remark, now: () => finish() } });
  };
}
