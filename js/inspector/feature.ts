/** A close look at one sample or spot, and thumbnails of the selection. */

import type { Feature } from "../dbm/features";
import { element } from "../page/dom";
import { Slice } from "../state/slice";
import { CloseUp } from "./closeup";
import { connectInspector } from "./connect";
import { Gallery } from "./gallery";
import { inspectedMarker } from "./marks";
import { inspect, NOTHING_INSPECTED } from "./state";
import "./inspector.css";

export const inspector: Feature = (model, store, signal) => {
  const own = new Slice(store, NOTHING_INSPECTED);
  connectInspector(model, own, signal);

  // A brush lasts as long as the selection that it made. It may have caught no sample at all.
  let { selection } = store.state;
  let earlier = own.state.brush;
  store.subscribe(() => {
    if (store.state.selection === selection) return;
    [selection, earlier] = [store.state.selection, own.state.brush];
    if (earlier.length) own.set({ brush: [] });
  }, signal);

  return ({ view, map, below }) => {
    map.hooks.markers.push(inspectedMarker(own));
    map.hooks.clicks.push(({ row, point }) => inspect(own, row < 0 ? { point } : { row }));
    map.hooks.brushes.push((polygon, add) => {
      own.set({ brush: [...(add ? earlier : []), polygon] });
      earlier = own.state.brush;
    });
    view.root.addEventListener("keydown", ({ key }) => {
      if (key === "Escape") own.set({ inspected: undefined, brush: [] });
    });

    const [closeUp, gallery] = [new CloseUp(own, view.root), new Gallery(own)];
    const node = element("div", { class: "dbm-inspector", hidden: "" }, closeUp.node, gallery.node);
    const draw = () => {
      const [{ scene, selection }, { inspected }] = [store.state, own.state];
      node.toggleAttribute("hidden", !scene || !(inspected || selection.length));
      closeUp.node.toggleAttribute("hidden", !inspected);
      gallery.node.toggleAttribute("hidden", !selection.length);
      if (scene && inspected) closeUp.draw(scene, inspected);
      if (scene && selection.length) gallery.draw(scene);
    };
    below.append(view.add({ node, draw }).node);
  };
};
