/** What lies on a slice: its samples, and where real values are. `dbm_widget/export/slice_panel.py` draws the same. */

import { element } from "../page/dom";
import { classColour, isMistake } from "../page/format";
import { haloText, type Pen, shortened } from "../page/surface";
import type { Theme } from "../page/theme";
import type { Store } from "../state/store";
import { clamp, type Point } from "../state/viewport";
import { imageAt, type Plane } from "./plane";

type Place = (point: Point) => [number, number];

/** Shares of the slice's side: the tallest bar of a histogram, and a thumbnail. */
const [BARS, THUMBNAIL] = [0.06, 0.115];

export function canvasOf(image: ImageData): HTMLCanvasElement {
  const canvas = element("canvas", { width: `${image.width}`, height: `${image.height}` });
  (canvas.getContext("2d") as Pen).putImageData(image, 0, 0);
  return canvas;
}

/** A `small` slice has only the samples' marks. */
export function paintSlice(
  pen: Pen,
  plane: Plane,
  store: Store,
  place: Place,
  size: Point,
  theme: Theme,
  small = false,
): void {
  const [{ scene }, predicted] = [store.state, store.frame?.predicted];
  if (!scene) return;
  if (!small) paintHistograms(pen, plane, place, size, theme);
  Object.assign(pen, { strokeStyle: theme.ink, lineWidth: 1.2 });
  if (plane.kind === "boundary" && plane.corners) {
    pen.beginPath();
    for (const corner of plane.corners.slice(0, 2)) pen.lineTo(...place(corner));
    pen.stroke();
  }
  plane.rows.forEach((row, i) => {
    const [x, y] = place(plane.points[i]);
    const radius = (i ? 5 : 6.5) * (small ? 0.75 : 1);
    const mark = new Path2D();
    if (predicted && isMistake(scene, predicted, row)) {
      const [arm, reach] = [0.42 * radius, 1.25 * radius];
      for (let turn = 0.5; turn < 4; turn++) {
        const [cos, sin] = [Math.cos((turn * Math.PI) / 2), Math.sin((turn * Math.PI) / 2)];
        for (const [along, across] of [
          [arm, -arm],
          [reach, -arm],
          [reach, arm],
        ])
          mark.lineTo(x + along * cos - across * sin, y + along * sin + across * cos);
      }
      mark.closePath();
    } else mark.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fillStyle = classColour(
      scene,
      scene.truth?.[row] ?? predicted?.[row] ?? scene.names.length,
    );
    pen.fill(mark);
    pen.stroke(mark);
    const inSight = x >= 0 && y >= 0 && x <= size[0] && y <= size[1];
    if (!small && inSight) paintLabel(pen, plane, i, [x, y], size, theme);
  });
}

function paintLabel(
  pen: Pen,
  plane: Plane,
  i: number,
  [x, y]: Point,
  [width]: Point,
  theme: Theme,
) {
  const way = -labelDirection(plane.points, i);
  const [image, side] = [imageAt(plane, plane.points[i]), Math.round(THUMBNAIL * width)];
  let reach = 11;
  pen.save();
  if (image) {
    const scale = side / Math.max(image.width, image.height);
    const [across, down] = [scale * image.width, scale * image.height];
    const box = [x - across / 2, y + way * reach - (way < 0 ? down : 0), across, down] as const;
    pen.imageSmoothingEnabled = scale < 1;
    pen.drawImage(canvasOf(image), ...box);
    Object.assign(pen, { lineWidth: 1 }).strokeRect(...box);
    reach += down + 2;
  }
  const measure = (text: string) => pen.measureText(text).width;
  const text = shortened(plane.names[i], 0.45 * width, measure);
  const half = measure(text) / 2 + 3;
  Object.assign(pen, { fillStyle: theme.ink, textAlign: "center" });
  haloText(pen, text, [clamp(x, half, width - half), y + way * (reach + 6)], theme);
  pen.restore();
}

/** Whether a sample's label goes above it (1) or below it (-1), away from the others. */
export function labelDirection(points: Point[], i: number): number {
  if (points.length === 1) return points[0][1] < 0.85 ? 1 : -1;
  const isClose = Math.abs(points[1][0] - points[0][0]) < 0.16;
  return i === points.length - 1 || (i === 1 && isClose) ? 1 : -1;
}

function paintHistograms(pen: Pen, { axes }: Plane, place: Place, size: Point, theme: Theme): void {
  axes.forEach(({ counts, bands = [], gap, low, high }, side) => {
    const across = size[1 - side];
    const bar = (from: number, to: number, length: number) => {
      if (side) pen.rect(0, to, length, from - to);
      else pen.rect(from, across - length, to - from, length);
    };
    const at = (share: number) => place([share, share])[side];
    const lines = bands.slice(1).map((_, i) => (i + 1) / bands.length);
    pen.beginPath();
    for (const share of typeof gap === "number" ? [(gap - low) / (high - low)] : lines)
      bar(at(share) - 0.5, at(share) + 0.5, across);
    Object.assign(pen, { fillStyle: `${theme.page}a0` }).fill();
    const most = Math.max(...counts, 1);
    pen.beginPath();
    counts.forEach((count, i) => {
      // By the root, so that a long tail shows beside one common value.
      const length = BARS * across * Math.sqrt(count / most);
      bar(at(i / counts.length), at((i + 1) / counts.length), length);
    });
    Object.assign(pen, { fillStyle: `${theme.ink}48` }).fill();
  });
}
