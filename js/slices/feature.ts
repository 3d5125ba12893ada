/** Slices: one takes the map's place, with its own heading and controls. */

import type { Feature } from "../dbm/features";
import type { Substitute } from "../map/hooks";
import { button, element, fill, icon } from "../page/dom";
import { changes } from "../state/changes";
import { Slices } from "./connect";
import { SliceControls } from "./controls";
import { canvasOf, paintSlice } from "./paint";
import { cellsAt, imageAt, type Plane } from "./plane";
import "./slices.css";

const KINDS = { samples: "nearest samples", embedding: "nearest samples", boundary: "boundary" };

function substituteFor(plane: Plane, slices: Slices): Substitute {
  return {
    axes: plane.axes,
    rows: plane.rows,
    points: Float32Array.from(plane.points.flat()),
    map: () => slices.map,
    draw: (pen, place, size, theme) => paintSlice(pen, plane, slices.store, place, size, theme),
    describe(point) {
      const image = plane.kind !== "embedding" && imageAt(plane, point);
      if (image) return [[element("span", { class: "dbm-spot" }, canvasOf(image))]];
      return cellsAt(plane, point).map(([name, value]) => [`${name} `, element("b", {}, value)]);
    },
  };
}

export const slices: Feature = (model, store, signal) => {
  const own = new Slices(model, store, signal);
  const substitutes = new WeakMap<Plane, Substitute>();

  return ({ view, map, menu, title }) => {
    map.hooks.substitute = () => {
      const { plane } = own;
      if (plane && !substitutes.has(plane)) substitutes.set(plane, substituteFor(plane, own));
      return plane && substitutes.get(plane);
    };
    map.hooks.notices.push(() => (own.choosing ? "Choosing the plane…" : (own.refusal ?? "")));
    map.node.after(view.add(new SliceControls(own)).node);

    const back = () => {
      own.show(undefined);
      view.root.focus({ preventScroll: true });
    };
    const name = element("strong");
    const way = { class: "dbm-action", title: "Back to the map of all samples" };
    const heading = element("div", { class: "dbm-slice-title" });
    heading.append(button(way, back, icon("back"), "Map"), name);
    title.after(heading);

    const chooser = element("select", { "aria-label": "Recorded slice" });
    chooser.addEventListener("change", () => {
      own.show(own.recorded[chooser.selectedIndex - 1]);
      menu.open(false);
    });
    const row = menu.row("Slices", chooser);
    const changed = changes();
    const draw = () => {
      const { plane, recorded } = own;
      if (!changed(plane, recorded)) return;
      [title.hidden, heading.hidden, row.hidden] = [Boolean(plane), !plane, !recorded.length];
      fill(name, plane?.title);
      const options = recorded.map(({ kind, rows, axes }) => {
        const what = kind === "features" ? axes.map((axis) => axis.name).join(", ") : KINDS[kind];
        return element("option", {}, `Row ${rows[0]}: ${what}`);
      });
      fill(chooser, element("option", {}, "Choose…"), ...options);
      chooser.selectedIndex = 0;
    };
    view.add({ node: heading, draw });
  };
};
