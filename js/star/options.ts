import { button, element, iconButton } from "../page/dom";
import type { Part, View } from "../page/view";
import type { StarOptions } from "./geometry";

type Choice = [text: string, change: Partial<StarOptions>, hint: string];

const GROUPS: Record<string, Choice[]> = {
  Shape: [
    ["Star", { kind: "star" }, "Teeth show the error rates"],
    ["Gear", { kind: "gear" }, "Teeth show one minus the error rates"],
  ],
  Sectors: [
    ["Balanced", { balanced: true }, "Every class has the same angle"],
    ["Imbalanced", { balanced: false }, "A class's angle follows its number of samples"],
  ],
  Scale: [
    ["Linear", { scale: "linear" }, "A tooth's length follows its share"],
    ["Area", { scale: "area" }, "A tooth's area follows its share"],
    ["Log", { scale: "log" }, "Logarithmic, from 0.01% at the centre"],
  ],
};

/** A button that opens the star's three choices. */
export class StarOptionsPart implements Part {
  readonly node: HTMLElement;
  private readonly buttons = new Map<HTMLElement, Partial<StarOptions>>();

  constructor(private readonly view: View) {
    const { store, signal } = view;
    const rows = Object.entries(GROUPS).map(([name, choices]) => {
      const buttons = choices.map(([text, change, title]) => {
        const choose = () => store.set({ star: { ...store.state.star, ...change } });
        const node = button({ title }, choose, text);
        this.buttons.set(node, change);
        return node;
      });
      const group = element("div", { role: "group", "aria-label": name }, ...buttons);
      return [element("span", {}, name), group];
    });
    const panel = element("div", { class: "dbm-options" }, ...rows.flat());
    const opener = iconButton("options", "Star options", () => open(Boolean(panel.hidden)));
    const open = (shown: boolean) => {
      panel.hidden = !shown;
      opener.setAttribute("aria-expanded", String(shown));
    };
    open(false);
    this.node = element("div", { class: "dbm-menu" }, opener, panel);
    this.node.addEventListener("keydown", (event) => {
      if (event.key !== "Escape" || panel.hidden) return;
      event.stopPropagation();
      open(false);
      opener.focus();
    });
    const dismiss = (event: Event) => event.composedPath().includes(this.node) || open(false);
    document.addEventListener("pointerdown", dismiss, { signal });
  }

  draw(): void {
    const { star } = this.view.store.state;
    for (const [node, change] of this.buttons) {
      const chosen = Object.entries(change).every(([k, v]) => star[k as keyof StarOptions] === v);
      node.setAttribute("aria-pressed", String(chosen));
    }
  }
}
