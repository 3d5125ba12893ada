/** Map layers: a chooser in the map's menu, the layer on the map, and its legend under it. */

import type { Feature } from "../dbm/features";
import { Substate } from "../state/substate";
import { ChooserPart } from "./chooser";
import { connectLayers } from "./connect";
import { coverOf } from "./cover";
import { LayerLegendPart } from "./legend";
import { drawMarks } from "./marks";
import { NO_LAYER } from "./state";
import "./layers.css";

export const layers: Feature = (model, store, signal) => {
  const own = new Substate(store, NO_LAYER);
  connectLayers(model, own, signal);
  // A selection is drawn as on the plain map.
  const marked = () => (store.state.selection.length ? undefined : coverOf(own));

  return ({ view, map, menu }) => {
    menu.row("Layer", view.add(new ChooserPart(own)).node);
    map.node.after(view.add(new LayerLegendPart(view, own)).node);
    map.hooks.raster = (theme) => coverOf(own)?.raster?.(theme);
    map.hooks.sampleOpacity = () => marked()?.sampleOpacity ?? 1;
    map.hooks.markers.unshift({
      inputs: () => [marked()],
      draw(pen, place, theme, points) {
        const groups = marked()?.groups;
        if (groups) drawMarks(pen, place, theme, points, groups);
      },
    });
  };
};
