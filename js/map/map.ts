import { element, fill, swatch, update } from "../page/dom";
import { classColour, className, isMistake, trueClass } from "../page/format";
import { EasedPoints } from "../page/motion";
import { Surface } from "../page/surface";
import type { Part, View } from "../page/view";
import { changes } from "../state/changes";
import type { DecisionMap, Scene } from "../state/codec";
import { cellText, rowName } from "../state/rows";
import { maskOf, nearestRow, rowsInside } from "../state/selection";
import { mapAtThreshold } from "../state/threshold";
import { type Point, sameRect, toPlane, toView, WHOLE_PLANE } from "../state/viewport";
import { drawAxes } from "./axes";
import { colourColumn, colouringOf } from "./colouring";
import { listen, type Target, type Tool } from "./gestures";
import { Hooks, type Spot, type Substitute } from "./hooks";
import { DISTINCT_COLOURS, drawNames, placeNames, type ZoneName, type Zones } from "./names";
import { overlayMarker } from "./overlays";
import { type Raster, RasterImage } from "./raster";
import { NEAR_MISS, SampleImage } from "./samples";
import { trailMarker } from "./trails";
import { misplaced, ringReason, veilOf } from "./trust";
import { ZoneImage, zoneAt } from "./zones";

/** The radius of `.dbm-plot` in widget.css. A map with axes has square corners. */
const CORNER = 6;

/** The decision map: zones, the veil over far areas, samples and the brush, a canvas each. */
export class MapPart implements Part, Target {
  readonly node: HTMLElement;
  readonly hooks = new Hooks();
  private chosenTool: Tool = "pan";
  private readonly plot: HTMLElement;
  private readonly status = element("div", { class: "dbm-status", role: "status" });
  private readonly axes = new Surface("axes");
  private readonly zones = new Surface("zones");
  private readonly fade = new Surface("veil");
  private readonly samples = new Surface("samples");
  private readonly overlay = new Surface("overlay");
  private readonly wholeImage = new ZoneImage();
  private readonly sharpImage = new ZoneImage();
  private readonly layerImage = new RasterImage();
  private readonly veilImage = new RasterImage();
  private readonly sampleImage = new SampleImage();
  private readonly drawn: EasedPoints;
  private readonly changed = {
    size: changes(),
    axes: changes(),
    veil: changes(),
    fade: changes(),
    zones: changes(),
    samples: changes(),
    names: changes(),
    overlay: changes(),
    status: changes(),
    tooltip: changes(),
    sharp: changes(),
  };
  private veil: Raster | undefined;
  private decided: DecisionMap | undefined;
  private last: [Substitute, DecisionMap] | undefined;
  private names: ZoneName[] = [];
  private polygon: Point[] | undefined;
  private hovered = -1;
  private pointer: PointerEvent | undefined;
  private hint: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly view: View) {
    this.plot = element(
      "div",
      { class: "dbm-plot", role: "img", "aria-label": "Decision map", tabindex: "0" },
      this.zones.canvas,
      this.fade.canvas,
      this.samples.canvas,
      this.overlay.canvas,
    );
    this.node = element("div", { class: "dbm-map" }, this.axes.canvas, this.plot, this.status);
    this.drawn = new EasedPoints(view);
    this.hooks.markers.push(trailMarker(view.store), overlayMarker(view.store));
    listen(this.plot, this.zones, view.store, this);
  }

  /** There is nothing to select on a slice. */
  get tool(): Tool {
    return this.hooks.substitute() ? "pan" : this.chosenTool;
  }

  set tool(tool: Tool) {
    this.chosenTool = tool;
  }

  outline(polygon: Point[] | undefined): void {
    this.polygon = polygon && !this.hooks.substitute() ? [...polygon] : undefined;
    this.view.repaint();
  }

  brush(polygon: Point[], add: boolean): void {
    const { store } = this.view;
    if (!store.state.scene || this.hooks.substitute()) return;
    const [rows, hides] = [rowsInside(this.drawn.points, polygon), store.hides()];
    store.select(hides ? rows.filter((row) => !hides(row)) : rows, add);
    for (const listener of this.hooks.brushes) listener(polygon, add);
  }

  hover(event: PointerEvent | undefined): void {
    const { store, tooltip } = this.view;
    const { scene } = store.state;
    const spot = event && this.spotAt(event);
    const row = spot?.row ?? -1;
    if (row !== this.hovered) this.view.repaint();
    [this.hovered, this.pointer] = [row, event];
    const lines = scene && spot ? this.describe(scene, spot) : [];
    if (event && lines.length) tooltip.show(event, lines);
    else tooltip.hide();
  }

  click(event: PointerEvent): void {
    this.hover(event);
    const spot = this.spotAt(event);
    if (spot.row < 0 && this.hooks.substitute()) return;
    for (const listener of this.hooks.clicks) listener(spot);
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
    const { zones, fade, samples, overlay, axes, changed, drawn } = this;
    const [{ points }, other] = [store, this.hooks.substitute()];
    if (!scene || !points) return;
    const ownAxes = other?.axes ?? scene.axes;
    const bands = ["across", "up"].filter((_, side) => ownAxes?.[side]?.bands?.length);
    this.view.root.classList.toggle("dbm-sliced", Boolean(other));
    update(this.node, {
      "data-axes": ownAxes?.filter(Boolean).length ?? 0,
      "data-bands": bands.join(" "),
    });
    if (![zones, fade, samples, overlay, axes].every((surface) => surface.fit())) {
      update(this.plot, { "aria-busy": false });
      return;
    }
    if (changed.size(zones.version))
      store.set({ pixels: [zones.canvas.width, zones.canvas.height] });

    const { frame } = store;
    const { trust, preview } = store.state;
    const zoomed = !sameRect(viewport, WHOLE_PLANE);
    const previewed = store.state.held === null && !other ? preview : undefined;
    const { sharp, whole: own } = this;
    const layer = previewed || other ? undefined : this.hooks.raster(theme);
    const setting = [zones.version, scene, viewport, theme, other];
    if (changed.axes(...setting)) drawAxes(axes, this.plot, ownAxes, viewport, theme);
    const far = frame?.veil ?? scene.veil;
    if (changed.veil(far, theme)) this.veil = veilOf(far, scene, theme);
    const veil = trust.fade && frame && !layer && !other ? this.veil : undefined;
    if (changed.fade(...setting, veil)) {
      fade.clear();
      fade.show(Boolean(veil));
      if (veil) this.veilImage.draw(fade, veil, viewport, true);
      fade.round(CORNER);
    }
    if (changed.zones(...setting, own, sharp, layer, previewed)) {
      const whole = previewed ?? own;
      zones.clear();
      if (whole && layer) this.layerImage.draw(zones, layer, viewport);
      else if (whole) {
        this.wholeImage.draw(zones, whole, scene, viewport, theme);
        if (sharp && !previewed) this.sharpImage.draw(zones, sharp, scene, viewport, theme);
      }
      if (!ownAxes) zones.round(CORNER);
    }
    const opacity = this.hooks.sampleOpacity();
    drawn.toward(points, (viewport[2] - viewport[0]) / zones.width);
    const colouring = colouringOf(store);
    const look = [selection, opacity, trust.rings, colouring, store.state.hidden];
    const resample = changed.samples(...setting, drawn.version, frame, ...look);
    if (resample && other) samples.clear();
    else if (resample) {
      const selected = selection.length ? maskOf(selection, store.sampleCount) : undefined;
      const ringed =
        frame && trust.rings && !scene.axes ? misplaced(frame, scene, points) : undefined;
      const marks = {
        scene,
        at: drawn,
        predicted: frame?.predicted,
        leads: frame?.leads,
        selected,
        ringed,
        opacity,
        colouring,
        hides: store.hides(),
      };
      this.sampleImage.draw(samples, marks, viewport, theme);
    }
    if (changed.names(scene, points, viewport, own, sharp, layer, previewed)) {
      const shown =
        (frame && layer) ??
        previewed ??
        (sharp && sameRect(sharp.window, viewport) ? sharp : undefined) ??
        own;
      const named = shown?.labels && scene.names.length > DISTINCT_COLOURS;
      if (named)
        this.names = placeNames(shown as Zones, scene.names, other?.points ?? points, viewport);
      else if (this.names.length) this.names = [];
    }
    const inputs = other ? [frame] : this.hooks.markers.flatMap((marker) => marker.inputs());
    const following = (this.hovered >= 0 || inputs.some(Boolean)) && drawn.version;
    if (changed.overlay(...setting, following, this.polygon, this.hovered, this.names, ...inputs)) {
      this.drawOverlay(scene);
    }
    if (changed.tooltip(scene, frame, own, sharp, drawn.version) && this.pointer)
      this.hover(this.pointer);
    const message = this.message();
    if (changed.status(message)) fill(this.status, message);
    update(this.plot, {
      "aria-busy": drawn.moving,
      "data-tool": this.tool === "pan" && !zoomed ? "" : this.tool,
      "data-stale": typeof other?.map() === "string",
      "data-recoloured": Boolean(
        colouring && colouring.colours !== scene.colours && !layer && !other,
      ),
      "data-empty": !points.length,
      "data-sharpening": store.state.sharpening.state,
    });
  }

  /** The map of the whole plane. A slice's last one stays until the next has come. */
  private get whole(): DecisionMap | undefined {
    const other = this.hooks.substitute();
    if (!other) return this.view.store.frame;
    const map = other.map();
    if (typeof map !== "string") this.last = [other, map];
    return this.last?.[0] === other ? this.last[1] : undefined;
  }

  /** The sharpened map of the epoch on show, while the view is zoomed. */
  private get sharp(): DecisionMap | undefined {
    const { state, epoch, threshold } = this.view.store;
    const zoomed = !sameRect(state.viewport, WHOLE_PLANE);
    const { sharp, slice } = state;
    if (sharp?.epoch !== epoch || (sharp.slice ?? null) !== slice) return undefined;
    if (sharp.threshold !== undefined) return sharp.threshold === threshold ? sharp.map : undefined;
    const map = zoomed ? sharp.map : undefined;
    if (!map || threshold === null || !state.scene) return map;
    if (this.changed.sharp(map, threshold))
      this.decided = mapAtThreshold(map, state.scene.levels, threshold);
    return this.decided;
  }

  private message(): string {
    const { store } = this.view;
    const { history, sharpening, preview, held, noKernel, scene } = store.state;
    const other = this.hooks.substitute();
    if (preview && held === null && !other) {
      return `A first look. ${noKernel ?? "The model is still being asked…"}`;
    }
    if (!history.count && scene?.space === "embedding") {
      const wait = noKernel ?? "Waiting for update(model) or update_outputs(scores)…";
      return `No model yet. The samples appear with the first frame, laid out by what the model sees. ${wait}`;
    }
    if (!history.count) {
      return `No model yet. ${noKernel ?? "Waiting for update(model)…"}`;
    }
    if (!store.frame) {
      return `This frame has not arrived. ${noKernel ?? "It comes by the time the kernel is free."}`;
    }
    if (this.hint) return "To zoom, click the map first or hold Ctrl.";
    const notice = this.hooks.notices.map((words) => words()).find(Boolean);
    const lack = other?.map();
    if (notice || (!other && this.hooks.raster(this.view.theme))) return notice ?? "";
    if (typeof lack === "string") return lack;
    if (sharpening.state === "pending")
      return noKernel ? "Sharpening…" : "Sharpening as soon as the kernel is free…";
    return sharpening.state === "refused" ? `Not sharpened. ${sharpening.reason}` : "";
  }

  private spotAt(event: PointerEvent): Spot {
    const { scene, viewport } = this.view.store.state;
    const { zones } = this;
    const point = toPlane(viewport, zones.spot(event));
    const reach = event.pointerType === "touch" ? 18 : 9;
    const size: Point = [zones.width, zones.height];
    const [hides, other] = [this.view.store.hides(), this.hooks.substitute()];
    if (other)
      return {
        point,
        row: other.rows[nearestRow(other.points, point, viewport, size, reach)] ?? -1,
      };
    const row = scene ? nearestRow(this.drawn.points, point, viewport, size, reach, hides) : -1;
    return { point, row };
  }

  private describe(scene: Scene, { row, point }: Spot): (Node | string)[][] {
    const { frame, points } = this.view.store;
    const line = (what: string, index: number | undefined) =>
      index === undefined
        ? []
        : [[`${what} `, swatch(classColour(scene, index)), className(scene, index)]];
    const other = this.hooks.substitute();
    if (row < 0) {
      const whole = other ? other.map() : frame;
      const zones = [this.sharp, whole].map((map) =>
        typeof map === "object" ? zoneAt(map, point) : undefined,
      );
      return [...line("Zone", zones[0] ?? zones[1]), ...(other?.describe(point) ?? [])];
    }
    const astray = frame && points && !scene.axes && !other && misplaced(frame, scene, points)[row];
    const wrong = frame?.star && isMistake(scene, frame.predicted, row);
    const column = colourColumn(this.view.store);
    const near = wrong && frame.leads && frame.leads[row] < NEAR_MISS;
    return [
      [rowName(this.view.store, row)],
      ...line("True class", trueClass(scene, row)),
      ...line("Predicted", frame?.predicted[row]),
      ...(column ? [[`${column.name} ${cellText(column, row)}`]] : []),
      ...(near ? [["A near miss"]] : []),
      ...(astray ? [[ringReason(frame, row, this.view.store.threshold !== null)]] : []),
    ];
  }

  private drawOverlay({ names }: Scene): void {
    const { points } = this.drawn;
    const { overlay, hovered, polygon } = this;
    const { store, theme } = this.view;
    const place = (point: Point): [number, number] => {
      const [across, down] = toView(store.state.viewport, point);
      return [across * overlay.width, down * overlay.height];
    };
    const pen = overlay.clear();
    const other = this.hooks.substitute();
    const markers = this.hooks.markers.filter((marker) => marker.inputs().some(Boolean));
    overlay.show(
      markers.length + this.names.length > 0 || Boolean(polygon ?? other) || hovered >= 0,
    );
    pen.save();
    drawNames(pen, this.names, names, theme, [overlay.width, overlay.height]);
    pen.restore();
    if (other) {
      other.draw(pen, place, [overlay.width, overlay.height], theme);
      return;
    }
    for (const marker of markers) {
      pen.save();
      marker.draw(pen, place, theme, points);
      pen.restore();
    }
    pen.save();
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
    pen.restore();
  }
}
