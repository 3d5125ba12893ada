import { element, fill, phrases } from "../page/dom";
import { counted, percent, whole } from "../page/format";
import type { Part, View } from "../page/view";
import { changes } from "../state/changes";
import { withheld } from "../state/positions";

const GUIDES = { labels: "Layout guided by the labels", model: "Layout guided by the model" };
const WITHHELD = "No samples or scales: they would show the data's values";
const MEANING =
  "The map is an overview. A guided layout makes classes look better separated than they are, and " +
  "samples are moved to where the map is as sure as the model is of them. For the exact boundary, " +
  "click a sample and open its slice.";

/** How far to trust the map: what guided it, and how many samples were moved. */
export class CaptionPart implements Part {
  readonly node = element("p", { class: "dbm-caption dbm-phrases", title: MEANING });
  private readonly changed = changes();

  constructor(private readonly view: View) {}

  draw(): void {
    const { store } = this.view;
    const { scene } = store.state;
    const { agreement = null, moved = 0, crossed, interpolated } = store.summary ?? {};
    const { settled, sampleCount } = store;
    if (!scene || !this.changed(scene, agreement, moved, crossed, settled, interpolated)) return;
    const unguided = scene.axes ? "The data's own axes" : "Unguided layout";
    const guided = scene.guide ? GUIDES[scene.guide] : unguided;
    const space = scene.space === "embedding" ? "Embedding space" : guided;
    const samples = counted(sampleCount, "sample");
    const share = agreement === null ? "" : `${percent(agreement)} of `;
    const words = [
      withheld(scene) ? WITHHELD : interpolated ? "Interpolated between the samples" : space,
      settled
        ? `${whole(moved)} of ${samples} moved to fit their scores`
        : `${share}${samples}${share && ` ${moved ? "start" : "lie"} in their predicted zone`}`,
      settled && `${crossed ? whole(crossed) : "none"} into another zone`,
    ];
    fill(this.node, ...phrases(words));
  }
}
