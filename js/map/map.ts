import { changes, element, fill, swatch } from "../page/dom";
import { classColour, className } from "../page/format";
import { Surface } from "../page/surface";
import type { Part, View } from "../page/view";
import { maskOf, nearestRow } from "../state/selection";
import { type Point, sameRect, toPlane, toView, WHOLE_PLANE } from "../state/viewport";
import { drawAxes } from "./axes";
import { listen, type Target, type Tool } from "./gestures";
import { SampleImage } from "./samples";
import { ZoneImage } from "./zones";

/** The decision map: zones, samples over them, and the brush over both, a canvas each. */
export class MapPart implements Part, Target {
  readonly node: HTMLElement;
  tool: Tool = "pan";
  private readonly plot: HTMLElement;
  private readonly status = element("div", { class: "dbm-status", role: "status" });
  private readonly axes = new Surface("axes");
  private readonly zones = new Surface("zones");
  private readonly samples = new Surface("samples");
  private readonly overlay = new Surface("overlay");
  private readonly wholeImage = new ZoneImage();
  private readonly sharpImage = new ZoneImage();
  private readonly sampleImage = new SampleImage();
  private readonly changed = {
    size: changes(),
    axes: changes(),
    zones: changes(),
    samples: changes(),
    overlay: changes(),
    status: changes(),
  };
  private polygon: Point[] | undefined;
  private hovered = -1;
  private hint: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly view: View) {
    this.plot = element(
      "div",
      { class: "dbm-plot", role: "img", "aria-label": "Decision map", tabindex: "0" },
      this.zones.canvas,
      this.samples.canvas,
      this.overlay.canvas,
    );
    this.node = element("div", { class: "dbm-map" }, this.axes.canvas, this.plot, this.status);
    listen(this.plot, this.zones, view.store, this);
  }

  outline(polygon: Point[] | undefined): void {
    this.polygon = polygon && [...polygon];
    this.view.repaint();
  }

  hover(event: PointerEvent | undefined): void {
    const { store, tooltip } = this.view;
    const { scene } = store.state;
    const row = event ? this.rowAt(event) : -1;
    if (row !== this.hovered) this.view.repaint();
    this.hovered = row;
    if (!event || !scene || row < 0) {
      tooltip.hide();
      return;
    }
    const line = (what: string, index: number | undefined) =>
      index === undefined
        ? []
        : [[`${what} `, swatch(classColour(scene, index)), className(scene, index)]];
    tooltip.show(event, [
      [`Row ${row}`],
      ...line("True class", scene.truth?.[row]),
      ...line("Predicted", store.frame?.predicted[row]),
    ]);
  }

  click(event: PointerEvent): void {
    this.hover(event);
    // With the pan tool, a plain click only gives the map focus and must not cost a selection.
    if (this.tool === "pan" && !event.shiftKey) return;
    this.view.store.select(
      Uint32Array.from(this.hovered < 0 ? [] : [this.hovered]),
      event.shiftKey,
    );
  }

  scrolledPast(): void {
    clearTimeout(this.hint);
    this.hint = setTimeout(() => {
      this.hint = undefined;
      this.view.repaint();
    }, 1200);
    this.view.repaint();
  }

  draw(): void {
    const { store, theme } = this.view;
    const { scene, viewport, selection } = store.state;
    const { zones, samples, overlay, axes, changed } = this;
    if (!scene) return;
    const sides = String(scene.axes?.filter(Boolean).length ?? 0);
    if (this.node.dataset.axes !== sides) this.node.dataset.axes = sides;
    if (![zones, samples, overlay, axes].every((surface) => surface.fit())) return;
    if (changed.size(zones.version))
      store.set({ pixels: [zones.canvas.width, zones.canvas.height] });

    const { frame } = store;
    const sharp = store.state.sharp?.epoch === store.epoch ? store.state.sharp.map : undefined;
    const zoomed = !sameRect(viewport, WHOLE_PLANE);
    const setting = [zones.version, scene, viewport, theme];
    if (changed.axes(...setting)) drawAxes(axes, this.plot, scene.axes, viewport, theme);
    if (changed.zones(...setting, frame, sharp)) {
      zones.clear();
      if (frame) this.wholeImage.draw(zones, frame, scene, viewport, theme);
      if (sharp && zoomed) this.sharpImage.draw(zones, sharp, scene, viewport, theme);
    }
    if (changed.samples(...setting, frame, selection)) {
      const selected = selection.length ? maskOf(selection, store.sampleCount) : undefined;
      const marks = { scene, predicted: frame?.predicted, selected };
      this.sampleImage.draw(samples, marks, viewport, theme);
    }
    if (changed.overlay(...setting, this.polygon, this.hovered)) this.drawOverlay(scene.points);
    const message = this.message();
    if (changed.status(message)) fill(this.status, message);
    this.plot.dataset.tool = this.tool === "pan" && !zoomed ? "" : this.tool;
    this.plot.dataset.sharpening = store.state.sharpening.state;
  }

  private message(): string {
    const { store } = this.view;
    const { history, sharpening } = store.state;
    if (!history.count) return "No model yet. The zones appear at the first update(model).";
    if (!store.frame) return "This frame was lost on its way. It returns when the kernel is free.";
    if (this.hint) return "To zoom, click the map first or hold Ctrl.";
    if (sharpening.state === "pending") return "Sharpening as soon as the kernel is free…";
    return sharpening.state === "refused" ? `Not sharpened. ${sharpening.reason}` : "";
  }

  private rowAt(event: PointerEvent): number {
    const { scene, viewport } = this.view.store.state;
    if (!scene) return -1;
    const { zones } = this;
    const point = toPlane(viewport, zones.spot(event));
    const reach = event.pointerType === "touch" ? 18 : 9;
    return nearestRow(scene.points, point, viewport, [zones.width, zones.height], reach);
  }

  private drawOverlay(points: Float32Array): void {
    const { overlay, hovered, polygon } = this;
    const { store, theme } = this.view;
    const place = (point: Point): [number, number] => {
      const [across, down] = toView(store.state.viewport, point);
      return [across * overlay.width, down * overlay.height];
    };
    const pen = overlay.clear();
    pen.strokeStyle = theme.ink;
    pen.lineWidth = 1.5;
    pen.setLineDash(polygon ? [5, 3] : []);
    pen.beginPath();
    if (polygon) {
      for (const point of polygon) pen.lineTo(...place(point));
      pen.closePath();
      pen.fillStyle = `${theme.ink}18`;
      pen.fill("evenodd");
    } else if (hovered >= 0) {
      pen.arc(...place([points[2 * hovered], points[2 * hovered + 1]]), 7, 0, 2 * Math.PI);
    }
    pen.stroke();
  }
}
