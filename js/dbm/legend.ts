import { button, changes, element, fill, icon, swatch } from "../page/dom";
import { classColour } from "../page/format";
import type { Part, View } from "../page/view";

/** The classes and the marks. A click on an entry selects its samples. */
export class LegendPart implements Part {
  readonly node = element("div", { class: "dbm-legend" });
  private readonly changed = changes();

  constructor(private readonly view: View) {}

  draw(): void {
    const { store } = this.view;
    const { scene } = store.state;
    if (!scene || !this.changed(scene)) return;
    const entries = scene.names.map((name, index) =>
      button(
        { title: `Select class ${name}`, tabindex: index ? "-1" : "0" },
        (event) =>
          store.selectWhere(
            (truth, taken) => (truth < 0 ? taken : truth) === index,
            event.shiftKey,
          ),
        swatch(classColour(scene, index)),
        element("span", {}, name),
      ),
    );
    const classes = element(
      "div",
      { class: "dbm-classes", role: "toolbar", "aria-label": "Classes" },
      ...entries,
    );
    // One tab stop for all the classes, since there may be a thousand.
    classes.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      event.stopPropagation();
      entries[entries.indexOf(event.target as HTMLButtonElement) + step]?.focus();
    });
    const mistakes = button(
      { title: "Select the samples that the model gets wrong at this epoch" },
      (event) => store.selectWhere((truth, taken) => taken >= 0 && truth !== taken, event.shiftKey),
      icon("cross"),
      "mistake",
    );
    const confidence = element(
      "span",
      { title: "A zone's colour is stronger where the model is more confident" },
      element("span", { class: "dbm-ramp" }),
      "confidence",
    );
    fill(
      this.node,
      classes,
      element("div", { class: "dbm-key" }, scene.truth && mistakes, confidence),
    );
  }
}
