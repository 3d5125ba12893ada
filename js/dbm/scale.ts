/** The share at the star's rim: it follows the epoch on show, unless the user holds it. */

import { button, element, fill, icon, update } from "../page/dom";
import { roundPercent } from "../page/format";
import type { Menu, Toggle } from "../page/menu";
import type { Part, View } from "../page/view";
import { roundLimit, type StarOptions } from "../star/geometry";
import type { Store } from "../state/store";

export function rimLimit({ state, summary, run }: Store): number {
  const { star, scene } = state;
  if (typeof star.limit === "number") return star.limit;
  const worst = Math.max(summary?.star?.worst ?? 0, star.limit === "run" ? run.worst : 0);
  return roundLimit(worst, star.scale, scene?.names.length ?? 0);
}

/** Says what the rim stands for, and holds it there. It adds the same choice to the star's menu. */
export class ScalePart implements Part {
  readonly node: HTMLElement;
  private readonly reading = element("span", { class: "dbm-caption" });
  private readonly hold: HTMLElement;

  constructor(
    private readonly view: View,
    menu: Menu,
  ) {
    const { store } = view;
    const set = (limit: StarOptions["limit"]) =>
      store.set({ star: { ...store.state.star, limit } });
    this.hold = button(
      { class: "dbm-hold", title: "Keep the rim as it is, instead of fitting it to each frame" },
      () => set(store.state.star.limit ? null : rimLimit(store)),
      icon("lock"),
      "Hold scale",
    );
    this.node = element("div", { class: "dbm-toolbar dbm-scale" }, this.reading, this.hold);
    const choice = (limit: "run" | null, text: Toggle["text"], hint: string) => ({
      text,
      hint,
      chosen: () => (store.state.star.limit ?? null) === limit,
      choose: () => set(limit),
    });
    menu.choose("Rim", [
      choice(
        null,
        () => `This ${store.state.history.unit(store.epoch)}`,
        "The rim fits the tallest tooth on show",
      ),
      choice("run", "Whole run", "One scale for every frame, so teeth shrink as the model learns"),
    ]);
  }

  draw(): void {
    const { store } = this.view;
    const { star, history } = store.state;
    const hidden = star.kind === "gear" || !history.summaries[store.epoch]?.star;
    this.node.toggleAttribute("hidden", hidden);
    update(this.hold, { "aria-pressed": Boolean(star.limit) });
    fill(this.reading, `Rim at ${roundPercent(rimLimit(store))}`);
  }
}
