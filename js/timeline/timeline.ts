import { button, element, fill, icon, iconButton, update } from "../page/dom";
import { percent } from "../page/format";
import { Surface } from "../page/surface";
import type { Part, View } from "../page/view";
import { changes } from "../state/changes";
import { Curve, curveInk, LEFT } from "./curve";
import { bestOf, curvesOf, MOST_CURVES, type Series, seriesOf } from "./series";

type Figure = [name: string, value: string, series?: Series];

/** The curves, which are also the scrubber, with play, a read-out and the way back to live. */
export class TimelinePart implements Part {
  readonly node: HTMLElement;
  private readonly surface = new Surface("curve");
  private readonly curve = new Curve();
  private readonly readout = element("div", { class: "dbm-readout" });
  private readonly slider: HTMLElement;
  private readonly play: HTMLButtonElement;
  private readonly live: HTMLButtonElement;
  private readonly changed = {
    curve: changes(),
    play: changes(),
    still: changes(),
    series: changes(),
  };
  private series: Series[] = [];
  private curves: Series[] = [];
  private readonly best = element("div");

  constructor(private readonly view: View) {
    const { store } = view;
    this.play = iconButton("play", "Play", () => store.togglePlay());
    this.play.classList.add("dbm-play");
    this.live = button(
      { class: "dbm-live", title: "Show the newest frame and follow the run" },
      () => store.seek(Infinity),
      "Live",
    );
    this.slider = element(
      "div",
      {
        class: "dbm-slider",
        role: "slider",
        "aria-label": "Epoch",
        "aria-valuemin": "0",
        tabindex: "0",
      },
      this.surface.canvas,
    );
    this.node = element(
      "div",
      { class: "dbm-timeline" },
      this.readout,
      element("div", { class: "dbm-jumps" }, this.best, this.live),
      this.play,
      this.slider,
    );

    const scrub = (event: PointerEvent) => {
      const { width } = this.surface;
      const share =
        (this.surface.spot(event)[0] * width - LEFT) / (width - LEFT - this.curve.right);
      store.seek(Math.round(share * store.newest));
    };
    this.slider.addEventListener("pointerdown", (event) => {
      if (event.button > 0) return;
      this.slider.setPointerCapture(event.pointerId);
      scrub(event);
    });
    this.slider.addEventListener("pointermove", (event) => {
      if (this.slider.hasPointerCapture(event.pointerId)) scrub(event);
    });
  }

  /** A figure of the read-out. A click adds its curve, in place of the oldest of too many. */
  private entry([name, value, series]: Figure, still: boolean): HTMLElement {
    const content = [element("span", {}, `${name} `), element("b", {}, value)];
    if (!series || still) return element("span", {}, ...content);
    const place = this.curves.indexOf(series);
    const toggle = () => {
      const others = this.curves.map(({ key }) => key).filter((key) => key !== series.key);
      const curves = place < 0 ? [...others, series.key].slice(-MOST_CURVES) : others;
      if (curves.length) this.view.store.set({ curves });
    };
    const attributes = {
      title: `Show or hide the curve of ${name}`,
      "aria-pressed": String(place >= 0),
    };
    const node = button(attributes, toggle, ...content);
    if (place >= 0) node.style.setProperty("--dbm-curve", curveInk(place, this.view.theme));
    return node;
  }

  /** A button that shows the best frame by the log loss, or else by the curve chosen last. */
  private toBest(): HTMLElement | undefined {
    const { store, theme } = this.view;
    const history = store.run;
    const series =
      this.curves.find(({ key }) => key === "log loss") ??
      this.curves.findLast(({ sense }) => sense);
    const best = series && bestOf(series, history);
    if (!series || best === undefined) return undefined;
    const star = element("span", { "aria-hidden": "true" }, "★");
    star.style.color = curveInk(this.curves.indexOf(series), theme);
    const title = `Show the frame with the ${series.sense > 0 ? "highest" : "lowest"} ${series.name}`;
    const text = `Best: ${history.stepName(best)}`;
    return button({ class: "dbm-hold", title }, () => store.seek(best), star, text);
  }

  draw(): void {
    const { store, theme } = this.view;
    const { playing, held, scene, curves: chosen } = store.state;
    const { epoch, newest, run: history } = store;
    const still = history.count < 2;
    update(this.live, { "aria-pressed": held === null });
    if (this.changed.still(still)) {
      this.node.classList.toggle("dbm-still", still);
      this.play.hidden = this.live.hidden = still;
      this.slider.tabIndex = still ? -1 : 0;
    }
    if (this.changed.play(playing)) {
      this.play.title = this.play.ariaLabel = playing ? "Pause" : "Play";
      fill(this.play, icon(playing ? "pause" : "play"));
    }
    if (this.changed.series(scene, history, history.count, history.size, chosen, theme)) {
      this.series = seriesOf(history, scene);
      this.curves = curvesOf(this.series, chosen);
      fill(this.best, this.toBest());
    }
    const fits = this.surface.fit();
    const [{ summary }, { curves }] = [store, this];
    if (!this.changed.curve(fits, this.surface.version, curves, summary, epoch)) return;

    if (fits) this.curve.draw(this.surface, history, curves, epoch, theme);
    const figures = this.series.flatMap((series): Figure[] => {
      const value = series.of(summary);
      // A series that this frame lacks keeps its place, so that its curve can be chosen.
      const own: Figure = [series.name, value === undefined ? "–" : series.format(value), series];
      const [weakest, recall] = summary?.star?.weakest ?? [];
      if (series.key !== "balanced accuracy" || weakest === undefined) return [own];
      return [own, [`weakest: ${scene?.names[weakest]}, recall`, percent(recall ?? 0)]];
    });
    const stepped = typeof summary?.step === "number";
    const name = history.stepName(epoch);
    const step = history.count ? name[0].toUpperCase() + name.slice(1) : "No frames yet";
    const title = (!stepped && summary?.label) || step;
    // A lone frame is most often a fitted model, which has no epochs.
    const titled = history.count !== 1 || stepped || Boolean(summary?.label);
    const position = summary?.label && (stepped ? summary.label : `frame ${epoch}`);
    fill(
      this.readout,
      titled && element("strong", {}, title),
      position && element("span", { "data-key": "position" }, position),
      ...figures.map((figure) => this.entry(figure, still)),
    );
    const words = [
      title,
      position,
      ...figures.map(([name, value]) => value !== "–" && `${name} ${value}`),
    ]
      .filter(Boolean)
      .join(", ");
    update(this.slider, {
      "aria-valuemax": newest,
      "aria-valuenow": epoch,
      "aria-valuetext": words,
    });
  }
}
