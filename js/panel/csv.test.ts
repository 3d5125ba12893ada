import { expect, test } from "vitest";
import { csv } from "./csv";

const line = (...cells: Parameters<typeof csv>[0][0]) => csv([cells]).slice(1, -2);

test("text that could be a formula gets an apostrophe", () => {
  for (const text of ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1", "\u200b=A1", "＝A1", "-1+1"])
    expect(line(text)).toBe(`'${text}`);
  expect(line("a;=A1")).toBe(`"a;'=A1"`);
});

test("numbers and plain text stay as they are, and gaps are empty", () => {
  expect(line(-0.5, "-1", "a-b", undefined, Number.NaN)).toBe("-0.5,-1,a-b,,");
  expect(line("-inf", "-1E-7", "-inf+A1")).toBe("-inf,-1E-7,'-inf+A1");
  expect(line('say "hi", twice')).toBe('"say ""hi"", twice"');
});
