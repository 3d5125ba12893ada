import { button, element, fill, iconButton } from "../page/dom";
import { rampKey, swatchOf } from "../page/ramp";
import type { Theme } from "../page/theme";
import type { Part, View } from "../page/view";
import { changes } from "../state/changes";
import { type Cover, coverOf, type Group } from "./cover";
import { control, ENTRIES, fieldsOf, matches } from "./fields";
import { drawMark } from "./marks";
import { type Choice, isComputed, keyOf, type Layers, NO_LAYER } from "./state";

/** Under the map while a layer is on show: its name, its legend and its options. */
export class LayerLegendPart implements Part {
  readonly node: HTMLElement;
  private readonly title = element("b");
  private readonly toggle = iconButton("options", "Layer options", () => {
    this.open = !this.open;
    this.view.repaint();
  });
  private readonly fields = element("div", { class: "dbm-layer-fields dbm-toolbar" });
  private readonly always = element("input", { type: "checkbox" });
  private readonly keys = element("div", { class: "dbm-layer-keys" });
  private readonly ramps = element("div", { class: "dbm-layer-keys" });
  private readonly status = element("span", { class: "dbm-layer-status", role: "status" });
  private readonly changed = {
    layer: changes(),
    fields: changes(),
    keys: changes(),
    status: changes(),
  };
  private shown: [option: string, show: (value: Choice[string]) => void][] = [];
  private open = false;

  constructor(
    private readonly view: View,
    private readonly layers: Layers,
  ) {
    this.always.addEventListener("change", () => layers.set({ always: this.always.checked }));
    const close = iconButton("cross", "Hide the layer", () => {
      layers.set({ layer: NO_LAYER.layer, always: false });
      view.root.focus({ preventScroll: true });
    });
    this.node = element(
      "div",
      { class: "dbm-layers", role: "group", "aria-label": "Layer legend", hidden: "" },
      element("div", { class: "dbm-layer-line" }, this.title, this.ramps, this.keys, this.status),
      element("div", { class: "dbm-toolbar" }, this.toggle, close),
      this.fields,
    );
  }

  draw(): void {
    const { theme } = this.view;
    const { layer, always, held } = this.layers.state;
    const { history } = this.view.store.state;
    if (this.changed.layer(layer, always, this.open, history.unit(0))) {
      const entry = ENTRIES.find((one) => matches(one, layer));
      fill(this.title, entry?.title);
      this.title.title = entry?.hint ?? "";
      this.node.hidden = layer.name === "confidence";
      this.node.dataset.layer = layer.name;
      this.toggle.hidden = isComputed(this.layers.state) && Boolean(held);
      this.toggle.setAttribute("aria-expanded", String(this.open));
      this.fields.hidden = !this.open || this.toggle.hidden;
      this.drawFields(layer);
      this.always.checked = always;
    }
    const cover = coverOf(this.layers);
    if (this.changed.keys(cover, theme)) this.drawKeys(cover, theme);
    const message = this.message(cover);
    if (this.changed.status(message)) fill(this.status, message);
  }

  private drawFields(layer: Choice): void {
    const { layers } = this;
    const history = () => layers.store.state.history;
    const fields = fieldsOf(layer, history().unit(0));
    // The layer is set by a frame's position, and the user reads and types its step.
    const shownAs = (option: string, value: Choice[string]) =>
      option === "against" && typeof value === "number" ? history().step(value) : value;
    const set = (option: string, typed: Choice[string]) => {
      const { layer } = layers.state;
      const stepped = typeof history().summaries[0]?.step === "number";
      const value =
        option === "against" && stepped && typeof typed === "number"
          ? history().frameAt(typed, typed < Number(shownAs(option, layer[option])))
          : typed;
      layers.set({ layer: { ...layer, [option]: value } });
    };
    // Only when they differ: building them anew takes the focus from the one in use.
    if (this.changed.fields(fields.map((field) => field.title).join())) {
      const controls = fields.map((field) => control(field, (value) => set(field.option, value)));
      this.shown = fields.map((field, i) => [field.option, controls[i][1]]);
      const hint = "Compute it for every frame so far, and for each new one";
      const always = element("label", { title: hint }, this.always, "every frame");
      // Not `fill`: these controls have listeners of their own, and `shown` refers to them.
      this.fields.replaceChildren(...controls.map(([node]) => node));
      if (isComputed(layers.state)) this.fields.append(always);
    }
    for (const [option, show] of this.shown) show(shownAs(option, layer[option]));
  }

  private drawKeys(cover: Cover | undefined, theme: Theme): void {
    const entry = (group: Group) =>
      button(
        { title: "Select these samples" },
        (event) => this.view.store.select(Uint32Array.from(group.rows).sort(), event.shiftKey),
        markSwatch(group, theme),
        group.title,
      );
    fill(this.keys, ...(cover?.groups ?? []).map(entry));
    fill(this.ramps, ...(cover?.keys ?? []).map(rampKey));
  }

  private message(cover: Cover | undefined): string {
    const { state, store } = this.layers;
    const { history, playing, noKernel } = store.state;
    const { epoch, share } = state.progress;
    if (state.layer.name === "confidence") return "";
    if (!history.count) return "The layer appears with the first frame.";
    const aside = store.threshold === null ? "" : "The layer ignores the threshold.";
    if (!isComputed(state)) return history.count < 2 ? "This needs a second frame." : aside;
    if (share !== undefined && !noKernel)
      return `Computing ${history.stepName(epoch ?? store.epoch)}: ${Math.round(100 * share)}%`;
    if (cover) return aside;
    const outcome = state.outcomes.get(keyOf(state.layer, store.epoch));
    if (typeof outcome === "string") return outcome;
    if (state.held)
      return `This page does not hold the layer for this ${history.unit(store.epoch)}.`;
    if (noKernel) return `Not computed. ${noKernel}`;
    return playing ? "Computed when you pause." : "Computed as soon as the kernel is free…";
  }
}

function markSwatch({ kind }: Group, theme: Theme): HTMLElement {
  return swatchOf(12, 12, (pen) => drawMark(pen, kind, [6, 6], 4, theme));
}
