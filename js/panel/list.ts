/** The selection or the suspects, as a gallery or a table, with a line that sums them up. */

import { Gallery } from "../inspector/gallery";
import { aside, awaited } from "../inspector/pieces";
import { type Inspector, inspect, PAGE_SIZE, thumbnailOf } from "../inspector/state";
import { button, element, fill, iconButton, update } from "../page/dom";
import { counted, percent, trueClass, whole } from "../page/format";
import type { View } from "../page/view";
import { changes } from "../state/changes";
import type { Scene } from "../state/codec";
import { maskOf } from "../state/selection";
import type { Store } from "../state/store";
import { clamp } from "../state/viewport";
import type { Save } from "./download";
import { type Field, fieldsOf } from "./fields";
import { Listing } from "./listing";
import { Table } from "./table";

const STEPS: Record<string, number> = {
  ArrowUp: -1,
  ArrowLeft: -1,
  ArrowDown: 1,
  ArrowRight: 1,
  PageUp: -10,
  PageDown: 10,
  Home: -Infinity,
  End: Infinity,
};

export class SampleList {
  readonly node: HTMLElement;
  private readonly summary = element("div", { class: "dbm-summary" });
  private readonly remark = element("div");
  private readonly toggle: HTMLElement;
  private readonly listing: Listing;
  private readonly table: Table;
  private readonly gallery: Gallery;
  private readonly changed = {
    fields: changes(),
    list: changes(),
    summary: changes(),
    inspected: changes(),
  };
  private fields: Field[] = [];
  /** The row whose button takes the focus once it is drawn. */
  private focused: number | undefined;

  constructor(
    private readonly inspector: Inspector,
    view: View,
    saveRows: Save,
  ) {
    this.listing = new Listing(inspector);
    this.table = new Table(inspector, () => view.repaint());
    this.gallery = new Gallery(inspector);
    const flip = () => inspector.set({ asTable: !inspector.state.asTable });
    this.toggle = iconButton("table", "Show as a table", flip);
    const save = iconButton("save", "Download as CSV", () =>
      saveRows(this.listing.rows, this.fields),
    );
    this.node = element(
      "div",
      { class: "dbm-samples-list", role: "group" },
      element("div", { class: "dbm-list-head" }, this.summary, this.toggle, save),
      this.remark,
      this.table.node,
      this.gallery.node,
    );
    this.node.addEventListener("keydown", (event) => this.step(event));
    // A click anywhere in a line opens it, unless it selected text.
    this.table.node.addEventListener("click", ({ target }) => {
      const row = (target as Element).closest<HTMLElement>("tbody tr")?.dataset.key;
      if (row && getSelection()?.isCollapsed !== false) inspect(inspector, { row: Number(row) });
    });
  }

  draw(scene: Scene): void {
    const { inspector, changed, listing, table, gallery } = this;
    const { store, state } = inspector;
    const { tab, suspects, thumbnails, fetched, asTable, finding } = state;
    const { selection, index, columns, colour, noKernel, history } = store.state;
    const sources = [scene, store.frame, tab, suspects];
    if (changed.fields(...sources, thumbnails, fetched, index, columns, colour))
      this.fields = fieldsOf(inspector, scene);
    listing.update(this.fields);
    const { rows } = listing;
    const sample = thumbnailOf(inspector, 0);
    const showy = Boolean(sample?.image || sample?.prose);
    this.toggle.toggleAttribute("hidden", !showy);
    update(this.toggle, { "aria-pressed": asTable });
    update(this.node, { "aria-label": tab === "suspects" ? "Suspect labels" : "Selected samples" });
    table.node.toggleAttribute("hidden", (showy && !asTable) || !rows.length);
    gallery.node.toggleAttribute("hidden", !showy || asTable || !rows.length);
    if (changed.list(tab, tab === "samples" && selection)) table.node.scrollTop = 0;
    if (changed.summary(...sources, selection, history.count, noKernel))
      fill(this.summary, ...(tab === "suspects" ? this.suspected(scene) : compared(store, scene)));
    const remark = tab === "samples" && finding?.selection === selection && finding.remark;
    const lacking = !sample && typeof thumbnails !== "string" && awaited("samples", store);
    const { saving, unfetched } = state;
    const now = saving?.now && button({ class: "dbm-link" }, saving.now, "Download what is here");
    const said =
      saving && element("p", { class: "dbm-caption", role: "status" }, saving.remark, " ", now);
    fill(this.remark, remark && aside(remark), unfetched ? aside(unfetched) : lacking, said);
    // The inspector takes room from the list, in which its sample stays in sight.
    const moved = changed.inspected(state.inspected);
    if (moved) table.reveal(rows.indexOf(state.inspected?.row ?? -1));
    if (!table.node.hidden) table.draw(rows, this.fields);
    if (!gallery.node.hidden) gallery.draw(scene, rows);
    if (moved) gallery.node.querySelector(":focus")?.scrollIntoView({ block: "nearest" });
    if (this.focused === undefined) return;
    const shown = gallery.node.hidden ? table.node : gallery.node;
    const target = shown.querySelector<HTMLElement>(`[data-row="${this.focused}"]`);
    target?.focus({ preventScroll: shown === table.node });
    this.focused = undefined;
  }

  private suspected(scene: Scene): (Node | string | false)[] {
    const { store, state } = this.inspector;
    const { history, noKernel } = store.state;
    const { suspects } = state;
    if (!scene.truth) return ["Suspects need true labels. Pass them as DBMWidget(X, y)."];
    if (!history.count) return ["Suspects appear with the model's predictions."];
    if (!suspects) return [awaited("suspects", store)];
    const { rows, doubted, frames, reason } = suspects;
    if (reason) return [reason];
    const first = rows.slice(0, doubted);
    const select = button(
      { class: "dbm-link", title: "Select those whose likely class is not the given one" },
      () => {
        store.select(first.toSorted());
        this.inspector.set({ tab: "suspects" });
      },
      first.length < doubted ? `Select the first ${first.length}` : "Select them",
    );
    const heading = doubted
      ? `Another class is likelier for ${counted(doubted, "sample")}`
      : "Every label is the likeliest";
    const later = noKernel ? "" : ", and again when the kernel is free";
    return [
      element("b", {}, heading),
      " ",
      doubted > 0 && select,
      aside(
        frames < history.count
          ? `Ranked up to ${history.stepName(frames - 1)}${later}.`
          : "The likeliest wrong label comes first.",
      ),
    ];
  }

  /** The arrows go through the list and inspect each sample on the way. */
  private step(event: KeyboardEvent): void {
    const from = this.focused ?? (event.target as HTMLElement).dataset.row;
    if (from === undefined || !(event.key in STEPS) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    event.stopPropagation();
    const { rows } = this.listing;
    const place = clamp(rows.indexOf(Number(from)) + STEPS[event.key], 0, rows.length - 1);
    this.focused = rows[place];
    this.inspector.set({ galleryPage: Math.floor(place / PAGE_SIZE) });
    inspect(this.inspector, { row: rows[place] });
  }
}

/** How many samples are listed, and the accuracy of a selection beside that of the rest. */
function compared({ state: { selection }, frame, sampleCount }: Store, scene: Scene) {
  if (!selection.length) return [element("b", {}, `All ${counted(sampleCount, "sample")}`)];
  const title = element("b", {}, `${whole(selection.length)} of ${whole(sampleCount)} selected`);
  if (!frame?.star) return [title];
  const [chosen, right, total] = [maskOf(selection, sampleCount), [0, 0], [0, 0]];
  for (let row = 0; row < sampleCount; row++) {
    const [truth, taken] = [trueClass(scene, row), frame.predicted[row]];
    if (truth === undefined || taken === scene.names.length) continue;
    total[chosen[row]]++;
    if (truth === taken) right[chosen[row]]++;
  }
  const [rest, own] = total.map((count, side) => count && percent(right[side] / count));
  return [title, own ? aside(`Accuracy ${own}${rest ? ` · the rest ${rest}` : ""}`) : ""];
}
