import { classColour, roundPercent } from "../page/format";
import { haloText, type Pen } from "../page/surface";
import { FONT, type Theme } from "../page/theme";
import type { Confusion } from "../state/codec";
import { radius, rings, type StarOptions, sectors, span, TURN } from "./geometry";
import type { Label } from "./labels";

/** All that a star shows. It needs no map and no samples. */
export interface StarData {
  names: readonly string[];
  colours: Uint8Array;
  confusion: Confusion;
  options: StarOptions;
  /** The error rate at a star's rim. A gear's rim is always 100%. */
  limit: number;
  /** How many of each tooth's samples are selected, when any sample is. */
  selected: Float64Array | undefined;
}

export const LABEL_FONT = `12px ${FONT}`;
/** Sectors narrower than this at the rim, in pixels, get no dividing lines. */
const ROOMY = 9;

function wedge(pen: Pen, start: number, end: number, inner: number, outer: number): void {
  pen.beginPath();
  pen.arc(0, 0, outer, start - TURN / 4, end - TURN / 4);
  pen.arc(0, 0, inner, end - TURN / 4, start - TURN / 4, true);
  pen.closePath();
}

/** Where several teeth share a pixel of the rim, only the tallest can be seen. */
function visibleTeeth(
  confusion: Confusion,
  edges: Float32Array,
  counts: Float64Array,
  rim: number,
) {
  const share = (tooth: number) => counts[tooth] / confusion.totals[confusion.true[tooth]];
  const tallest = new Map<number, number>();
  for (let tooth = 0; tooth < counts.length; tooth++) {
    if (!counts[tooth]) continue;
    const pixel = Math.floor(span(confusion, edges, tooth)[0] * rim);
    const rival = tallest.get(pixel);
    if (rival === undefined || share(tooth) > share(rival)) tallest.set(pixel, tooth);
  }
  return [...tallest.values()].map((tooth) => [tooth, share(tooth)]);
}

/** Draw around the pen's origin. `hovered` is a tooth, or -1. */
export function paint(
  pen: Pen,
  data: StarData,
  { rim, labels }: { rim: number; labels: Label[] },
  hovered: number,
  theme: Theme,
): void {
  const { confusion, options, selected } = data;
  const edges = sectors(confusion, options.balanced);
  const gear = options.kind === "gear";
  const limit = gear ? 1 : data.limit;
  const reach = (share: number) => rim * radius(share, options.scale, limit);
  const fill = (colour: string, alpha = 1) => {
    pen.fillStyle = colour;
    pen.globalAlpha = alpha;
    pen.fill();
    pen.globalAlpha = 1;
  };
  // A star's tooth grows from the centre. A gear's falls short of the rim, leaving a notch.
  const trace = (tooth: number, share: number) => {
    const [start, end] = span(confusion, edges, tooth);
    const spread = Math.max(0, 1.5 / rim - (end - start)) / 2;
    const [inner, outer] = gear ? [reach(1 - share), rim] : [0, reach(share)];
    wedge(pen, start - spread, end + spread, inner, outer);
  };

  for (let sector = 0; sector < edges.length - 1; sector++) {
    const [start, end] = [edges[sector], edges[sector + 1]];
    if (end <= start) continue;
    const roomy = (end - start) * rim > ROOMY;
    wedge(pen, start, end, 0, rim);
    if (gear) fill(classColour(data, sector), selected ? 0.25 : 0.7);
    else if (roomy) fill(classColour(data, sector), 0.06);
    const gap = roomy ? 1 / rim : 0;
    wedge(pen, start + gap, end - gap, rim + 3, rim + 8);
    fill(classColour(data, sector));
    if (!roomy) continue;
    pen.strokeStyle = gear ? theme.page : theme.line;
    wedge(pen, start, start, 0, rim);
    pen.stroke();
  }

  const grid = rings(options.scale, limit);
  const drawGrid = () => {
    pen.strokeStyle = theme.line;
    for (const share of grid) {
      pen.beginPath();
      pen.arc(0, 0, reach(share), 0, TURN);
      pen.stroke();
    }
  };
  if (!gear) drawGrid();
  for (const [tooth, share] of visibleTeeth(confusion, edges, confusion.count, rim)) {
    trace(tooth, share);
    if (gear) fill(theme.page);
    else fill(classColour(data, confusion.taken[tooth]), selected ? 0.25 : 1);
  }
  if (gear) drawGrid();
  pen.strokeStyle = theme.ink;
  for (const [tooth, share] of selected ? visibleTeeth(confusion, edges, selected, rim) : []) {
    trace(tooth, share);
    fill(classColour(data, confusion.taken[tooth]));
    if (edges.length < 32) pen.stroke();
  }
  if (hovered >= 0) {
    wedge(pen, ...span(confusion, edges, hovered), 0, rim);
    fill(theme.ink, 0.1);
    trace(hovered, confusion.count[hovered] / confusion.totals[confusion.true[hovered]]);
    pen.stroke();
  }

  pen.textAlign = "center";
  pen.fillStyle = gear ? theme.ink : theme.muted;
  for (const share of grid) haloText(pen, roundPercent(share), [0, 8 - reach(share)], theme);
  pen.font = LABEL_FONT;
  if (!confusion.count.length) haloText(pen, "No mistakes", [0, 0], theme);
  pen.fillStyle = theme.ink;
  for (const { text, x, y, rotation } of labels) {
    pen.save();
    pen.translate(x, y);
    pen.rotate(rotation);
    pen.fillText(text, 0, 0);
    pen.restore();
  }
}
