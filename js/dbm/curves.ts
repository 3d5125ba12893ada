/** The precision–recall and ROC curves of two classes. `dbm_widget/export/curve_panel.py` draws the same. */

import { least } from "d3-array";
import { element, update } from "../page/dom";
import { percent, roundPercent } from "../page/format";
import { type Pen, Surface } from "../page/surface";
import type { Part, View } from "../page/view";
import { countIn } from "../star/words";
import { changes } from "../state/changes";
import type { Confusion } from "../state/codec";
import type { Ranking } from "../state/ranking";
import type { Point } from "../state/viewport";

const [LEFT, TOP, RIGHT, BOTTOM] = [56, 10, 18, 38];
const TICKS = [0, 0.25, 0.5, 0.75, 1];

/** A curve's corners from the lowest threshold up, and its area as scikit-learn measures it. */
export function curveOf(ranking: Ranking, isRoc: boolean) {
  const [[negatives, positives], counts] = [ranking.totals, ranking.curve()];
  const spot = (hits: number, alarms: number): Point | undefined => {
    if (isRoc) return [alarms / negatives, hits / positives];
    return hits + alarms ? [hits / positives, hits / (hits + alarms)] : undefined;
  };
  const corners = counts.map(({ hits, alarms }) => spot(hits, alarms) as Point);
  const end: Point = spot(0, 0) ?? [0, corners[corners.length - 1][1]];
  const area = corners.reduce((sum, [x, y], i) => {
    const [nextX, nextY] = corners[i + 1] ?? end;
    return sum + (x - nextX) * (isRoc ? (y + nextY) / 2 : y);
  }, 0);
  return { thresholds: counts.map(({ threshold }) => threshold), corners, end, area, spot };
}

/** A curve with the threshold as a point to drag. */
export class CurvePart implements Part {
  readonly node: HTMLElement;
  private readonly surface = new Surface("trade-off");
  private readonly changed = { curve: changes(), picture: changes() };
  private curve: ReturnType<typeof curveOf> | undefined;

  constructor(
    private readonly view: View,
    private readonly isRoc: boolean,
  ) {
    this.node = element("div", { class: "dbm-grid dbm-curves", role: "img" }, this.surface.canvas);
    const drag = (event: PointerEvent) => {
      const { curve, surface } = this;
      if (!curve || !this.node.hasPointerCapture(event.pointerId)) return;
      const [across, down] = surface.spot(event);
      const gap = (index: number) => {
        const [x, y] = this.place(curve.corners[index]);
        return Math.hypot(x - across * surface.width, y - down * surface.height);
      };
      view.store.set({ threshold: curve.thresholds[least(curve.corners.keys(), gap) ?? 0] });
    };
    this.node.addEventListener("pointerdown", (event) => {
      if (event.button > 0) return;
      this.node.setPointerCapture(event.pointerId);
      drag(event);
    });
    this.node.addEventListener("pointermove", drag);
  }

  get caption(): string {
    const area = this.isRoc ? "Area under the curve" : "Average precision";
    return `${area} ${this.curve?.area.toFixed(3)} · dashed: chance · drag the point`;
  }

  private place([x, y]: Point): [number, number] {
    const { width, height } = this.surface;
    return [LEFT + x * (width - LEFT - RIGHT), height - BOTTOM - y * (height - TOP - BOTTOM)];
  }

  draw(): void {
    const { store, theme } = this.view;
    const [{ ranking, frame }, { surface, isRoc }] = [store, this];
    if (!ranking || !frame) return;
    if (this.changed.curve(ranking)) this.curve = curveOf(ranking, isRoc);
    const { curve } = this;
    if (!curve || !surface.fit() || !this.changed.picture(surface.version, curve, frame, theme))
      return;
    const pen = surface.clear();
    const titles = isRoc ? ["False positive rate", "Recall"] : ["Recall", "Precision"];
    this.drawAxes(pen, titles);
    const stroke = (points: Point[], colour: string, width: number, dashes: number[] = []) => {
      pen.beginPath();
      for (const point of points) pen.lineTo(...this.place(point));
      pen.setLineDash(dashes);
      Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
    };
    const [first] = curve.corners;
    stroke([first, [0, isRoc ? 0 : first[1]]], theme.muted, 1, [4, 3]);
    // Between two recalls, precision is a step and no slope.
    const stairs = curve.corners.flatMap((corner, i): Point[] =>
      isRoc ? [corner] : [corner, [(curve.corners[i + 1] ?? curve.end)[0], corner[1]]],
    );
    stroke([...stairs, curve.end], theme.accent, 1.75);
    const [hits, alarms] = [1, 0].map((truth) => countIn(frame as Confusion, truth, 1));
    const point = curve.spot(hits, alarms) ?? curve.end;
    pen.beginPath();
    pen.arc(...this.place(point), 6.5, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: theme.accent, strokeStyle: theme.page, lineWidth: 2 }).fill();
    pen.stroke();
    const at = titles.map((title, i) => `${title.toLowerCase()} ${percent(point[i])}`).join(", ");
    update(this.node, { "aria-label": `${isRoc ? "ROC" : "Precision–recall"} curve, at ${at}` });
  }

  private drawAxes(pen: Pen, [across, up]: string[]): void {
    const { theme } = this.view;
    const [[left, bottom], [right, top]] = [this.place([0, 0]), this.place([1, 1])];
    for (const tick of TICKS) {
      const [x, y] = this.place([tick, tick]).map(Math.round);
      pen.fillStyle = theme.line;
      pen.fillRect(x, top, 1, bottom - top);
      pen.fillRect(left, y, right - left, 1);
      Object.assign(pen, { fillStyle: theme.muted, textAlign: "center" });
      pen.fillText(roundPercent(tick), x, bottom + 13);
      Object.assign(pen, { textAlign: "right" }).fillText(roundPercent(tick), left - 8, y + 1);
    }
    Object.assign(pen, { fillStyle: theme.ink, textAlign: "center" });
    pen.fillText(across, (left + right) / 2, bottom + 29);
    pen.save();
    pen.rotate(-Math.PI / 2);
    pen.fillText(up, -(top + bottom) / 2, 7);
    pen.restore();
  }
}
