/** The inspector's small slice. A click puts it in the map's place. */

import { aside, awaited } from "../inspector/pieces";
import { ZoneImage } from "../map/zones";
import { button, element, fill, update } from "../page/dom";
import { Surface } from "../page/surface";
import type { View } from "../page/view";
import { changes } from "../state/changes";
import { type Point, WHOLE_PLANE } from "../state/viewport";
import { type Peek, slicesOf } from "./connect";
import { paintSlice } from "./paint";
import type { Plane } from "./plane";

export class SlicePeek {
  readonly node: HTMLElement;
  private readonly surface = new Surface("peek");
  private readonly zones = new ZoneImage();
  private readonly picture: HTMLElement;
  private readonly words = element("div");
  private readonly changed = { words: changes(), picture: changes() };
  private peek: Peek | undefined;

  constructor(private readonly view: View) {
    const title = "Show this slice in the map's place";
    const open = () => slicesOf(view.store)?.show(this.peek?.plane);
    this.picture = button({ title, "aria-label": "Open the slice" }, open, this.surface.canvas);
    this.node = element("div", { class: "dbm-peek" }, this.picture, this.words);
  }

  draw(row: number | undefined): void {
    const { store, theme } = this.view;
    const { scene, history } = store.state;
    // On the data's own axes, the map is exact already.
    this.node.hidden = row === undefined || !history.count || Boolean(scene?.axes);
    if (row === undefined || !scene || this.node.hidden) return;
    this.peek = slicesOf(store)?.peek(row);
    const { plane, map, reason, stale = false } = this.peek ?? {};
    if (this.changed.words(plane, reason, Boolean(map), stale)) {
      // A slice that is on its way has its place already, so that nothing moves when it comes.
      this.picture.hidden = !map && !stale;
      update(this.picture, { "data-stale": stale });
      this.picture.toggleAttribute("disabled", !plane);
      const text = reason ? aside(reason) : plane ? aside(summary(plane)) : awaited("slice", store);
      fill(this.words, element("b", {}, "Exact slice"), text);
    }
    const { surface } = this;
    if (!surface.fit() || !this.changed.picture(surface.version, map, store.frame, theme)) return;
    const pen = surface.clear();
    if (!plane || !map) return;
    this.zones.draw(surface, map, scene, WHOLE_PLANE, theme);
    const size: Point = [surface.width, surface.height];
    paintSlice(pen, plane, store, ([x, y]) => [x * size[0], (1 - y) * size[1]], size, theme, true);
  }
}

function summary({ kind, axes, rows }: Plane): string {
  if (kind === "features") return `Across: ${axes[0].name}. Up: ${axes[1].name}.`;
  if (kind === "boundary") return `Toward the nearest boundary, and through row ${rows[1]}.`;
  return `Through this sample and rows ${rows[1]} and ${rows[2]}.`;
}
