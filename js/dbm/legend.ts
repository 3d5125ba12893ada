import type { Hooks } from "../map/hooks";
import { overlayShape } from "../map/overlays";
import { NEAR_MISS } from "../map/samples";
import { hasTrails, MOST_TRAILS } from "../map/trails";
import { misplaced } from "../map/trust";
import { button, element, fill, glyph, icon, swatch } from "../page/dom";
import { classColour, counted, isMistake } from "../page/format";
import type { Part, View } from "../page/view";
import { changes } from "../state/changes";
import type { Scene } from "../state/codec";
import { withheld } from "../state/positions";
import { rowsWhere } from "../state/selection";

/** The pixels that a line of the legend has beside the side panel, on a laptop. */
const ONE_LINE = 680;
/** What a ring is called, and what ringed samples do. */
const RINGS = {
  home: ["misplaced", "lie outside the zone of their own prediction"],
  settled: [
    "no zone to go to",
    "stay at home because their predicted class has no zone on this map",
  ],
  threshold: ["outside its zone at this threshold", "were placed for the model's own decisions"],
};

/** The classes and the marks. A click on a name selects its samples, and one on a swatch hides them. */
export class LegendPart implements Part {
  private readonly classes = element("div", {
    class: "dbm-classes",
    role: "toolbar",
    "aria-label": "Classes",
  });
  private readonly key = element("div", { class: "dbm-key" });
  readonly node = element("div", { class: "dbm-legend" }, this.classes, this.key);
  private readonly changed = changes();

  constructor(
    private readonly view: View,
    private readonly hooks: Hooks,
  ) {
    // One tab stop for all the classes, since there may be a thousand.
    this.classes.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      event.stopPropagation();
      const entries = [...this.classes.querySelectorAll("button")];
      entries[entries.indexOf(event.target as HTMLButtonElement) + step]?.focus();
    });
  }

  private entry(scene: Scene, index: number): HTMLElement {
    const { store } = this.view;
    const name = scene.names[index];
    const toggle = ({ shiftKey, detail }: MouseEvent) => {
      const hidden = new Set(store.state.hidden);
      if (!hidden.delete(index)) hidden.add(index);
      // The index after the last class is that of unlabelled samples.
      const others = [...scene.names.keys(), scene.names.length].filter((other) => other !== index);
      store.set({ hidden: shiftKey || detail === 2 ? new Set(others) : hidden });
    };
    const eye = {
      "aria-label": `Show class ${name}`,
      "aria-pressed": String(!store.state.hidden.has(index)),
      title: `Hide or show class ${name}. Double-click or hold Shift to show it alone`,
      tabindex: "-1",
    };
    const select = ({ shiftKey }: MouseEvent) =>
      store.selectWhere((truth, taken) => (scene.truth ? truth : taken) === index, shiftKey);
    const label = { title: `Select class ${name}`, tabindex: index ? "-1" : "0" };
    return element(
      "span",
      { class: "dbm-class" },
      button(eye, toggle, swatch(classColour(scene, index))),
      button(label, select, element("span", { class: "dbm-name" }, name)),
    );
  }

  draw(): void {
    const { store, theme } = this.view;
    const { scene, trust, history, hidden } = store.state;
    // The key names only what the map shows.
    const isMap = !this.hooks.substitute();
    const zones = history.count > 0 && !(isMap && this.hooks.raster(theme));
    const marked =
      !isMap || (history.count > 0 && this.hooks.sampleOpacity() > 0 && !withheld(scene));
    const { settled } = store;
    const scored = isMap && Boolean(store.frame?.leads);
    const veiled = isMap && Boolean(store.frame?.veil ?? scene?.veil);
    const some = store.state.selection.length > MOST_TRAILS;
    const trails = isMap && hasTrails(store) && (some ? `trails of ${MOST_TRAILS}` : "trail");
    const none = scene?.names.length ?? 0;
    const gaps = zones && Boolean(store.frame?.gaps);
    const decided = store.threshold !== null;
    const shown = [isMap, marked, zones, settled, decided, scored, veiled, trails, gaps];
    if (!scene || !this.changed(scene, trust, hidden, theme, ...shown)) return;
    const width = scene.names.reduce((sum, name) => sum + 28 + 7 * name.length, 0);
    this.view.root.classList.toggle("dbm-crowded", width > ONE_LINE || Boolean(scene.uneven));
    fill(this.classes, ...scene.names.map((_, index) => this.entry(scene, index)));
    const mistakes = button(
      { title: "Select the samples that the model gets wrong here" },
      (event) => store.selectWhere((t, p) => t >= 0 && p >= 0 && t !== p, event.shiftKey),
      icon("cross"),
      "mistake",
    );
    const select = (event: MouseEvent, test: (row: number) => boolean) =>
      store.select(rowsWhere(store.sampleCount, test), event.shiftKey);
    const nearMisses = button(
      {
        title: "Select the mistakes whose true class is less than 25 points of probability behind",
      },
      (event) => {
        const { predicted, leads, star } = store.frame ?? {};
        if (!predicted || !leads || !star) return;
        select(event, (row) => isMistake(scene, predicted, row) && leads[row] < NEAR_MISS);
      },
      icon("smallCross"),
      "near miss",
    );
    const [ring, ringed] = RINGS[decided ? "threshold" : settled ? "settled" : "home"];
    const rings = button(
      { title: `Select the samples that ${ringed}`, "data-key": "rings" },
      (event) => {
        const { frame, points } = store;
        const mask = frame && points && misplaced(frame, scene, points);
        select(event, (row) => mask?.[row] === 1);
      },
      icon("ring"),
      ring,
    );
    const note = (title: string, mark: Element, text: string) =>
      element("span", { title }, mark, text);
    const confidence = note(
      "A zone's colour is stronger where the model is more confident",
      element("span", { class: "dbm-ramp" }),
      "confidence",
    );
    const far = note(
      "No sample lies near, so the inputs that these spots stand for are guesses",
      swatch(`rgb(${scene.veilColours[theme.name]})`),
      "far from data",
    );
    const unlabelled = button(
      { title: "Select the samples that have no label" },
      (event) => store.selectWhere((truth) => truth < 0, event.shiftKey),
      swatch(classColour(scene, none)),
      "unlabelled",
    );
    const showAll = button(
      { class: "dbm-link", title: "Show the samples of every class" },
      () => store.set({ hidden: new Set() }),
      "Show all",
    );
    const wash = scene[theme.name].subarray(-3);
    const silent = note("The model gives no answer here", swatch(`rgb(${wash})`), "no answer");
    const overlays = scene.overlays.map(({ name, points }, index) =>
      note(counted(points.length / 2, "point"), glyph(overlayShape(index)), name),
    );
    fill(
      this.key,
      hidden.size > 0 && showAll,
      scene.truth?.includes(none) && unlabelled,
      marked && scene.truth && mistakes,
      marked && scored && nearMisses,
      marked && isMap && trust.rings && !scene.axes && rings,
      trails && note("Where a selected sample was drawn earlier in the run", icon("trail"), trails),
      ...(isMap ? overlays : []),
      gaps && silent,
      zones && element("div", { class: "dbm-extras" }, confidence, trust.fade && veiled && far),
    );
  }
}
