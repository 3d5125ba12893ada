export type Cell = string | number | null | undefined;

/** A spreadsheet reads a cell that starts so as a formula, even in quotes or after blanks. */
const FORMULA = /^(?:[\t\r\n]|[\s\p{Cc}\p{Cf}]*[=+\-@＝＋－＠])/u;
const NUMBER = /^-?(?:\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|inf)$/;
/** Where another list separator is in use, these start a new cell, and quotes do not hold. */
const INNER = /([;\t\r\n][ "]*)(?=[=+\-@＝＋－＠])/g;

function spelt(cell: Cell): string {
  if (typeof cell !== "string") return Number.isFinite(cell) ? String(cell) : "";
  if (NUMBER.test(cell)) return cell;
  const text = `${FORMULA.test(cell) ? "'" : ""}${cell.replace(INNER, "$1'")}`;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** As RFC 4180 has it, with the mark by which spreadsheets recognise UTF-8. */
export function csv(lines: Cell[][]): string {
  return `\ufeff${lines.map((line) => `${line.map(spelt).join(",")}\r\n`).join("")}`;
}

/** A heading, and where it comes from if it is not one of ours. */
export type Heading = [text: string, origin?: "data" | "index" | "colour"];

/** No heading twice. Ours stay as they are, then the data's, and one that is taken gets a suffix. */
export function distinct(headings: Heading[]): string[] {
  const texts = headings.map(([text]) => text);
  const [given, taken] = [new Set(texts), new Set<string>()];
  for (const turn of [undefined, "data", "index", "colour"]) {
    headings.forEach(([text, origin], place) => {
      if (origin !== turn) return;
      const clashes = (own: string) => taken.has(own) || (own !== text && given.has(own));
      for (let count = 1; clashes(texts[place]); count++)
        texts[place] = `${text} (${origin}${count > 1 ? ` ${count}` : ""})`;
      taken.add(texts[place]);
    });
  }
  return texts;
}
