import { element, fill } from "../page/dom";
import { percent } from "../page/format";
import type { Part } from "../page/view";
import { changes } from "../state/changes";
import type { Session } from "./session";

/** The two area ratios of Luque et al.'s Table 3, each with the metric that it stands for. */
function areaRatios(ratio: number, classes: number, gear: boolean, balanced: boolean) {
  const others = classes - 1;
  const missed = Math.min(ratio * others, 1);
  const [miss, hit] = balanced ? ["mean miss rate", "mean recall"] : ["error rate", "accuracy"];
  const [misses, hits] = [`${miss} ${percent(missed)}`, `${hit} ${percent(1 - missed)}`];
  // Enough decimals for three digits of the smaller ratio.
  const decimals = ratio > 0 ? Math.min(Math.max(2 - Math.floor(Math.log10(ratio)), 4), 9) : 4;
  const small = [ratio.toFixed(decimals), others > 1 ? `${misses} ÷ ${others}` : misses];
  const large = [
    (1 - ratio).toFixed(decimals),
    others > 1 ? `(${others - 1} + ${hits}) ÷ ${others}` : hits,
  ];
  return gear ? { Internal: large, External: small } : { Internal: small, External: large };
}

export class AreasPart implements Part {
  readonly node = element("div", { class: "dbm-areas" });
  private readonly changed = changes();

  constructor(private readonly session: Session) {}

  draw(): void {
    const { session } = this;
    const { frame } = session;
    const [kind, balanced] = [session.get("kind"), session.get("balanced")];
    if (!frame || !this.changed(frame, kind, balanced)) return;
    // Shares of each row have lost the classes' sizes, so they tell nothing of accuracy.
    const even = balanced || frame.normalised;
    const ratio = even ? frame.areas.balanced : frame.areas.imbalanced;
    const ratios = areaRatios(ratio, frame.totals.length, kind === "gear", even);
    const lines = Object.entries(ratios).map(([side, [value, meaning]]) =>
      element("span", {}, `${side} area ratio `, element("b", {}, value), ` = ${meaning}`),
    );
    fill(this.node, ...lines);
    this.node.hidden = kind === "grid";
  }
}
