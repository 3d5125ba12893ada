/** Finding samples by index, position or text. What is found becomes the selection. */

import { type Inspector, inspect } from "../inspector/state";
import { bytesOf } from "../state/codec";
import { type Answer, type Model, post, watch } from "../state/model";
import { type Rows, rowsWhere } from "../state/selection";
import type { Store } from "../state/store";

const NOTHING_FOUND = "Nothing found.";
const PARTLY = "Only the texts that the page holds were searched.";

/** The rows that a query names: by the user's index, or else by position, as "row 12" always does. */
function named({ state: { index }, sampleCount }: Store, query: string): Rows {
  const [, word, digits] = query.match(/^(row\s*)?(\d[\d,]*)$/i) ?? [];
  const plain = digits?.replaceAll(",", "");
  const texts = word ? undefined : index?.texts;
  const own = rowsWhere(texts?.length ?? 0, (row) => [query, plain].includes(texts?.[row] ?? ""));
  return own.length || !(Number(plain) < sampleCount) ? own : Uint32Array.of(Number(plain));
}

/** Search all that the page holds. `complete` tells whether the kernel could add nothing. */
function holding({ store, state: { thumbnails } }: Inspector, query: string) {
  const { index, columns, columnNames } = store.state;
  const wanted = query.toLowerCase();
  const has = (text = "") => text.toLowerCase().includes(wanted);
  const categories = [...columns.values()].flatMap(({ levels, values }) =>
    levels ? { values, hits: levels.map((level) => Number.isNaN(+level) && has(level)) } : [],
  );
  const texts = typeof thumbnails === "object" && thumbnails.of(0)?.prose ? thumbnails : undefined;
  const rows = rowsWhere(
    store.sampleCount,
    (row) =>
      has(index?.texts[row]) ||
      categories.some(({ values, hits }) => hits[values[row]]) ||
      Boolean(texts?.of(row)?.features?.some(([, text]) => has(text))),
  );
  const cut = (row: number) => texts?.of(row)?.features?.some(([, text]) => text.endsWith("…"));
  const complete = columnNames.length
    ? columnNames.every((name) => columns.has(`column ${name}`))
    : typeof thumbnails === "object" && !rowsWhere(store.sampleCount, (row) => !!cut(row)).length;
  return { rows, complete };
}

export function finder(model: Model, inspector: Inspector, signal: AbortSignal) {
  const { store } = inspector;
  let asked: { stamp: string; selection: Rows } | undefined;
  const report = (remark: string) => {
    const { selection } = store.state;
    inspector.set({
      finding: { selection, remark: selection.length ? remark : remark || NOTHING_FOUND },
    });
  };
  const receive = () => {
    const { stamp, packet, reason } = model.get("_found") as Answer;
    if (!asked || asked.stamp !== stamp || asked.selection !== store.state.selection) return;
    store.select(new Uint32Array(bytesOf(packet).slice().buffer), true);
    report(reason ? `${PARTLY} ${reason}` : "");
  };
  watch(model, "_found", receive, signal);

  return (query: string) => {
    const exact = named(store, query);
    const { rows, complete } = exact.length
      ? { rows: exact, complete: true }
      : holding(inspector, query);
    store.select(rows);
    inspector.set({ tab: "samples" });
    if (rows.length === 1) inspect(inspector, { row: rows[0] });
    if (complete || store.state.noKernel) return report(complete ? "" : PARTLY);
    asked = { stamp: post(model, "_find_wanted", { text: query }), selection: rows };
    report(`${PARTLY} The rest will follow as soon as the kernel is free…`);
  };
}
