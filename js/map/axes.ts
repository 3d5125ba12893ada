import { ticks } from "d3-array";
import { type Surface, shortened } from "../page/surface";
import type { Theme } from "../page/theme";
import type { Axis, Scene } from "../state/codec";
import type { Rect } from "../state/viewport";

function marks(axis: Axis, from: number, to: number, count: number): [number, string][] {
  const [low, high] = [from, to].map((edge) => axis.low + edge * (axis.high - axis.low));
  return ticks(low, high, count).map((value) => {
    const plain = String(value);
    const short = value.toExponential().replace("e+", "e");
    return [(value - low) / (high - low), plain.length > 6 && short.length < 7 ? short : plain];
  });
}

/** Ticks and names in the margin that `surface` leaves around the map's own box. */
export function drawAxes(
  surface: Surface,
  plot: HTMLElement,
  axes: Scene["axes"],
  viewport: Rect,
  theme: Theme,
): void {
  const pen = surface.clear();
  surface.show(Boolean(axes));
  if (!axes) return;
  const [left, width, height] = [plot.offsetLeft, plot.offsetWidth, plot.offsetHeight];
  const measure = (text: string) => pen.measureText(text).width;
  const [across, up] = axes;
  pen.fillStyle = theme.muted;
  pen.textAlign = "center";
  for (const [share, text] of across ? marks(across, viewport[0], viewport[2], width / 90) : []) {
    const x = Math.round(left + share * width);
    pen.fillRect(x, height, 1, 4);
    const half = measure(text) / 2;
    if (x > half && x + half < surface.width) pen.fillText(text, x, height + 12);
  }
  pen.textAlign = "right";
  for (const [share, text] of up ? marks(up, viewport[1], viewport[3], height / 80) : []) {
    const y = Math.round((1 - share) * height);
    pen.fillRect(left - 4, y, 4, 1);
    if (y > 5) pen.fillText(text, left - 7, y + 1, left - 22);
  }
  pen.fillStyle = theme.ink;
  pen.textAlign = "center";
  if (across) pen.fillText(shortened(across.name, width, measure), left + width / 2, height + 27);
  pen.rotate(-Math.PI / 2);
  if (up) pen.fillText(shortened(up.name, height, measure), -height / 2, 7);
}
