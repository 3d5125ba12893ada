/** Under a slice: what it is, and the ways to choose another through the same sample. */

import { element, fill, phrases } from "../page/dom";
import type { Part } from "../page/view";
import { changes } from "../state/changes";
import type { Options, Slices } from "./connect";
import type { Plane } from "./plane";

const KINDS: [kind: Plane["kind"], text: string, options: Options][] = [
  ["samples", "Nearest samples", {}],
  ["boundary", "Way to the boundary", { through: "boundary" }],
  ["features", "Two features", { features: "auto" }],
];

export class SliceControls implements Part {
  readonly node: HTMLElement;
  private readonly kind = element("select", { "aria-label": "Slice" });
  private readonly axes = ["Feature across", "Feature up"].map((name) =>
    element("select", { "aria-label": name }),
  );
  private readonly always = element("input", { type: "checkbox" });
  private readonly choices: HTMLElement;
  private readonly caption = element("p", { class: "dbm-caption dbm-phrases" });
  private readonly changed = { plane: changes(), always: changes() };

  constructor(private readonly slices: Slices) {
    const choose = (options: Options) => slices.choose(slices.plane?.rows[0] ?? 0, options);
    this.kind.addEventListener("change", () => choose(KINDS[this.kind.selectedIndex][2]));
    this.axes.forEach((select, side) => {
      select.addEventListener("change", () => {
        const features = this.axes.map(({ value }) => value);
        // Choosing the other axis's feature swaps the two.
        if (features[0] === features[1])
          features[1 - side] = slices.plane?.axes[side].feature ?? "";
        choose({ features });
      });
    });
    this.always.addEventListener("change", () => slices.setAlways(this.always.checked));
    const hint = "Record it for every frame so far and for each new one, and save it with the run";
    this.choices = element(
      "div",
      { class: "dbm-toolbar dbm-slice-choices" },
      this.kind,
      ...this.axes,
      element("label", { title: hint }, this.always, "every frame"),
    );
    this.node = element(
      "div",
      { class: "dbm-slice-notes", hidden: "" },
      this.choices,
      this.caption,
    );
  }

  draw(): void {
    const { plane, canChoose, always, choosing } = this.slices;
    if (this.changed.always(always, plane)) this.always.checked = always;
    if (!this.changed.plane(plane, canChoose, choosing) || choosing) return;
    this.node.hidden = !plane;
    if (!plane) return;
    fill(this.caption, ...phrases(plane.caption));
    this.choices.hidden = !canChoose;
    this.kind.hidden = plane.kind === "embedding";
    const kinds = KINDS.slice(0, plane.features.length > 1 || plane.kind === "features" ? 3 : 2);
    fill(this.kind, ...kinds.map(([value, text]) => element("option", { value }, text)));
    this.kind.value = plane.kind;
    this.axes.forEach((select, side) => {
      select.hidden = plane.kind !== "features" || !plane.features.length;
      fill(select, ...plane.features.map((value) => element("option", { value }, value)));
      select.value = plane.axes[side].feature ?? "";
    });
  }
}
