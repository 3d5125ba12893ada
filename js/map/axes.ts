import { ticks } from "d3-array";
import { type Surface, shortened } from "../page/surface";
import type { Theme } from "../page/theme";
import type { Axis, Scene } from "../state/codec";
import type { Rect } from "../state/viewport";

/** Round values, or the names of at most `room` bands, each with its share of the way along. */
function marks(axis: Axis, from: number, to: number, count: number, room = 0): [number, string][] {
  const [low, high] = [from, to].map((edge) => axis.low + edge * (axis.high - axis.low));
  const placed = (values: [number, string][]) =>
    values
      .map(([value, text]): [number, string] => [(value - low) / (high - low), text])
      .filter(([share]) => share >= 0 && share <= 1);
  if (axis.bands?.length) {
    const seen = placed(axis.bands.map((name, i) => [i + 0.5, name]));
    return seen.filter((_, i) => i % Math.ceil(seen.length / room) === 0);
  }
  const gap = axis.gap ?? -Infinity;
  // Beyond its limits a feature is clipped, so a tick there would not be true.
  const [least, most] = axis.limits ?? [-Infinity, Infinity];
  const values = ticks(low, high, count)
    .filter((value) => value >= least && value <= most)
    .filter((value) => value > gap && (!axis.whole || Number.isInteger(value)))
    .map((value): [number, string] => {
      const plain = String(value);
      const short = value.toExponential().replace("e+", "e");
      return [value, plain.length > 6 && short.length < 7 ? short : plain];
    });
  return placed([...values, [(axis.low + gap) / 2, "missing"]]);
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
  const [x0, y0, x1, y1] = viewport;
  const under = across ? marks(across, x0, x1, width / 90, width / 16) : [];
  const isSlanted =
    across?.bands?.length && under.some(([, text]) => measure(text) + 6 > width / under.length);
  for (const [share, text] of under) {
    const x = Math.round(left + share * width);
    pen.fillRect(x, height, 1, 4);
    const half = measure(text) / 2;
    if (isSlanted) {
      pen.save();
      pen.translate(x + 2, height + 9);
      pen.rotate(-Math.PI / 4);
      const room = Math.SQRT2 * Math.min(surface.height - height - 28, x - 4);
      Object.assign(pen, { textAlign: "right" }).fillText(shortened(text, room, measure), 0, 0);
      pen.restore();
    } else if (x > half && x + half < surface.width) pen.fillText(text, x, height + 12);
  }
  pen.textAlign = "right";
  for (const [share, text] of up ? marks(up, y0, y1, height / 80, height / 13) : []) {
    const y = Math.round((1 - share) * height);
    pen.fillRect(left - 4, y, 4, 1);
    const words = up?.bands?.length ? shortened(text, left - 22, measure) : text;
    if (y > 5) pen.fillText(words, left - 7, y + 1, left - 22);
  }
  pen.fillStyle = theme.ink;
  pen.textAlign = "center";
  if (across)
    pen.fillText(
      shortened(across.name, width, measure),
      left + width / 2,
      isSlanted ? surface.height - 9 : height + 28,
    );
  pen.rotate(-Math.PI / 2);
  if (up) pen.fillText(shortened(up.name, height, measure), -height / 2, 7);
}
