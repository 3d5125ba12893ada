import { MapPart } from "../map/map";
import { element } from "../page/dom";
import { Menu } from "../page/menu";
import { View } from "../page/view";
import { StarOptionsPart } from "../star/options";
import type { Store } from "../state/store";
import { listenForKeys } from "../timeline/keys";
import { TimelinePart } from "../timeline/timeline";
import { CaptionPart } from "./caption";
import { ConfusionsPart } from "./confusions";
import type { Slots } from "./features";
import { LegendPart } from "./legend";
import { rehearse } from "./rehearse";
import { ScalePart } from "./scale";
import { ThresholdPart } from "./threshold";
import { ToolbarPart } from "./toolbar";

/** One view of the main widget: the map, the star and the timeline, linked through the store. */
export function render(host: HTMLElement, store: Store, signal: AbortSignal): Slots {
  const view = new View(host, store, signal);
  const map = view.add(new MapPart(view));
  // Parts that measure a canvas come before those that change text, to spare a layout.
  const confusions = view.add(new ConfusionsPart(view));
  const timeline = view.add(new TimelinePart(view));
  const menu = view.add(new Menu("Map options", signal));
  const toolbar = view.add(new ToolbarPart(view, map, menu));
  const legend = view.add(new LegendPart(view, map.hooks));
  const starMenu = view.add(new StarOptionsPart(view));
  const scale = view.add(new ScalePart(view, starMenu));
  const below = element("div", { class: "dbm-below" });
  const corner = element("div", { class: "dbm-toolbar" }, scale.node, starMenu.node);
  const side = element("div", { class: "dbm-side", role: "group", "aria-label": "Details" });
  const title = element("strong", {}, "Decision map");
  const heading = (name: HTMLElement, controls: HTMLElement) =>
    element("div", { class: "dbm-heading" }, name, controls);
  const panels = element(
    "div",
    { class: "dbm-panels" },
    element(
      "div",
      { class: "dbm-panel" },
      heading(title, toolbar.node),
      map.node,
      view.add(new CaptionPart(view)).node,
    ),
    element(
      "div",
      { class: "dbm-panel" },
      heading(confusions.chooser, corner),
      confusions.node,
      view.add(new ThresholdPart(view)).node,
    ),
  );
  const body = element("div", { class: "dbm-body" }, panels, legend.node, timeline.node, below);
  view.root.append(element("div", { class: "dbm-frame" }, body, side));

  listenForKeys(view, () => store.deselect());
  rehearse(view, [map, confusions]);
  return { view, map, title, menu, below, legend: legend.node, side, corner };
}
