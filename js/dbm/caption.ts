import { element, fill } from "../page/dom";
import { counted, percent, whole } from "../page/format";
import type { Part, View } from "../page/view";
import { changes } from "../state/changes";
import { withheld } from "../state/positions";

const GUIDES = { labels: "Layout guided by the labels", model: "Layout guided by the model" };
const WITHHELD = "No samples or scales: they would show the data's values";
const MEANING =
  "Agreement is the share of samples whose home on the map shows the class that the model gives " +
  "the sample itself. Settling then moves samples to where the map matches their own prediction. " +
  "A guided layout makes classes look better separated than they are.";

/** How far to trust the map: the guide, the agreement, and how many samples were moved. */
export class CaptionPart implements Part {
  readonly node = element("p", { class: "dbm-caption dbm-phrases", title: MEANING });
  private readonly changed = changes();

  constructor(private readonly view: View) {}

  draw(): void {
    const { store } = this.view;
    const { scene } = store.state;
    const { agreement = null, moved = 0, interpolated } = store.summary ?? {};
    const { settled, sampleCount } = store;
    if (!scene || !this.changed(scene, agreement, moved, settled, interpolated)) return;
    const unguided = scene.axes ? "The data's own axes" : "Unguided layout";
    const guided = scene.guide ? GUIDES[scene.guide] : unguided;
    const space = scene.space === "embedding" ? "Embedding space" : guided;
    const words = [
      withheld(scene) ? WITHHELD : interpolated ? "Interpolated between the samples" : space,
      agreement !== null && `agreement ${percent(agreement)}${settled ? " before settling" : ""}`,
      settled
        ? `${whole(moved)} of ${whole(sampleCount)} moved`
        : `${counted(sampleCount, "sample")}${moved ? " at home" : ""}`,
    ];
    // A line breaks between the parts, and not within one.
    const parts = words.flatMap((part) => (part ? [" · ", element("span", {}, part)] : []));
    fill(this.node, ...parts.slice(1));
  }
}
