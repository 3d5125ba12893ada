import type { Point } from "../state/viewport";
import { element } from "./dom";
import { FONT, type Theme } from "./theme";

export type Pen = CanvasRenderingContext2D;

/** A canvas that fills its parent and has one pixel for each of the screen's. */
export class Surface {
  readonly canvas: HTMLCanvasElement;
  readonly pen: Pen;
  /** The size in CSS pixels. */
  width = 0;
  height = 0;
  density = 1;
  /** Changes whenever the canvas has to be drawn again. */
  version = 0;

  constructor(name: string) {
    this.canvas = element("canvas", { class: `dbm-${name}`, "aria-hidden": "true" });
    this.pen = this.canvas.getContext("2d") as Pen;
  }

  /** Match the layout, and tell whether there is any room to draw in. */
  fit(): boolean {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height) return false;
    if (width !== this.width || height !== this.height || devicePixelRatio !== this.density) {
      [this.width, this.height, this.density] = [width, height, devicePixelRatio];
      this.canvas.width = Math.ceil(width * this.density);
      this.canvas.height = Math.ceil(height * this.density);
      this.version++;
    }
    return true;
  }

  /** A blank canvas, with a pen that works in CSS pixels. */
  clear(): Pen {
    const { pen, canvas } = this;
    pen.setTransform(canvas.width / this.width, 0, 0, canvas.height / this.height, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.font = `11px ${FONT}`;
    pen.textBaseline = "middle";
    pen.lineJoin = "round";
    pen.lineWidth = 1;
    return pen;
  }

  /** Erase the corners. A style that clipped them would have all masked anew in every frame. */
  round(radius: number): void {
    const { pen, width, height } = this;
    pen.save();
    pen.globalCompositeOperation = "destination-out";
    for (const x of [0, width]) {
      for (const y of [0, height]) {
        pen.beginPath();
        pen.moveTo(x, y);
        pen.lineTo(Math.abs(x - radius), y);
        pen.arcTo(x, y, x, Math.abs(y - radius), radius);
        pen.fill();
      }
    }
    pen.restore();
  }

  /** Hide a blank canvas: with no GPU, it would still be blended into every frame. */
  show(shown: boolean): void {
    this.canvas.style.visibility = shown ? "" : "hidden";
  }

  /** A copy of what is drawn, for `paste`. A former copy may be given, to be used again. */
  copy(to = element("canvas")): HTMLCanvasElement {
    Object.assign(to, { width: this.canvas.width, height: this.canvas.height });
    (to.getContext("2d") as Pen).drawImage(this.canvas, 0, 0);
    return to;
  }

  paste(copy: HTMLCanvasElement): void {
    const { pen } = this;
    pen.save();
    pen.resetTransform();
    pen.drawImage(copy, 0, 0);
    pen.restore();
  }

  /** Where an event happened, as shares of the canvas from its top left. */
  spot({ clientX, clientY }: MouseEvent): Point {
    const box = this.canvas.getBoundingClientRect();
    return [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
  }
}

/** Text with a rim of the page's colour, which stays legible over any drawing. */
export function haloText(pen: Pen, text: string, [x, y]: Point, theme: Theme): void {
  pen.save();
  pen.strokeStyle = theme.page;
  pen.globalAlpha = 0.85;
  pen.lineWidth = 3;
  pen.strokeText(text, x, y);
  pen.restore();
  pen.fillText(text, x, y);
}

/** As much of a text's start as fits. A number stays whole or goes whole, unless it comes first. */
export function shortened(text: string, room: number, measure: (text: string) => number): string {
  if (measure(text) <= room) return text;
  const letters = [...text].slice(0, 200);
  while (letters.length > 1 && measure(`${letters.join("")}…`) > room) letters.pop();
  const kept = letters.join("");
  const cutsNumber = /^[.,]?\d/.test(text.slice(kept.length));
  const before = cutsNumber ? kept.replace(/\d[\d.,]*$/, "") : kept;
  return `${/[\p{L}\d]/u.test(before) ? before : kept}…`;
}
