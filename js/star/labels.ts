import { shortened } from "../page/surface";
import { TURN } from "./geometry";

/** Text centred on (x, y) from the star's centre, y down, and turned by `rotation`. */
export interface Label {
  sector: number;
  text: string;
  x: number;
  y: number;
  width: number;
  rotation: number;
}

/** The rim's radius, and how far the labels reach beyond their start. */
export interface Layout {
  rim: number;
  room: number;
  labels: Label[];
}

export const LINE = 13;
/** From the rim to the labels, past the band of class colours. */
export const CLEARANCE = 14;
/** With more sectors than this, labels point outwards, which packs them closer. */
const MOST_LEVEL = 16;

/** A name on two lines, broken after the space or the mark that makes them most alike. */
function halves(name: string, measure: (text: string) => number): string[] {
  const breaks = [...name.slice(0, 200).matchAll(/[\s_/-](?=\S)/g)].map(({ index }) => index + 1);
  const widest = (parts: string[]) => Math.max(...parts.map(measure));
  return breaks
    .map((at) => [name.slice(0, at).trim(), name.slice(at)])
    .reduce((best, parts) => (widest(parts) < widest(best) ? parts : best), [name]);
}

/** The largest rim that leaves room for names, and as many names as fit without touching. */
export function layOut(
  given: readonly string[],
  edges: Float32Array,
  [width, height]: readonly [number, number],
  measure: (text: string) => number,
): Layout {
  const names = given.map((name) => name.replace(/\s+/g, " "));
  const size = (sector: number) => edges[sector + 1] - edges[sector];
  const middle = (sector: number) => edges[sector] + size(sector) / 2;
  const shown = [...names.keys()].filter((sector) => size(sector) > 0);
  const longest = Math.max(...shown.map((sector) => measure(names[sector])));
  const level = shown.length <= (longest < 1.5 * LINE ? 2 : 1) * MOST_LEVEL;
  const room = Math.min(longest, (level ? 0.17 : 0.15) * width);
  const lines = names.map((name) =>
    level && measure(name) > room ? halves(name, measure) : [name],
  );
  const widthOf = (parts: string[]) => Math.max(...parts.map(measure));
  const tallest = LINE * Math.max(...shown.map((sector) => lines[sector].length));
  // A level name near the top or the bottom costs the circle no width.
  const leaves = (sector: number) => {
    const across = Math.abs(Math.sin(middle(sector)));
    const outside = (Math.min(widthOf(lines[sector]), room) * (1 + Math.min(4 * across, 1))) / 2;
    return (width / 2 - outside) / across;
  };
  const free = level
    ? Math.min(width / 2, height / 2 - tallest, ...shown.map(leaves))
    : Math.min(width, height) / 2 - room;
  const rim = Math.max(free - CLEARANCE - 2, 10);
  const reach = rim + CLEARANCE;

  const labels: Label[] = [];
  // Wide sectors choose first. Sizes are rounded so that equal ones keep their order.
  shown.sort((a, b) => Math.round(1e3 * (size(b) - size(a))));
  for (const sector of shown) {
    const angle = middle(sector);
    const [sin, cos] = [Math.sin(angle), Math.cos(angle)];
    let label: Label;
    let touches: (other: Label) => boolean;
    if (level) {
      // Labels at the sides start at the rim; towards the top and bottom they slide to centre.
      const side = Math.max(-1, Math.min(1, 4 * sin));
      const space = (width / 2 - reach * Math.abs(sin)) / ((1 + Math.abs(side)) / 2);
      const parts = lines[sector].map((part) =>
        shortened(part, Math.min(space, 0.4 * width), measure),
      );
      const [text, length] = [parts.join("\n"), widthOf(parts)];
      const [x, y] = [
        reach * sin + (side * length) / 2,
        -(reach + (parts.length * LINE) / 2) * cos,
      ];
      label = { sector, text, x, y, width: length, rotation: 0 };
      touches = (other) =>
        Math.abs(other.x - x) < (other.width + length) / 2 + 4 && Math.abs(other.y - y) < tallest;
    } else {
      const gap = (other: Label) => Math.abs(middle(other.sector) - angle);
      touches = (other) => Math.min(gap(other), TURN - gap(other)) * reach < LINE - 2.5;
      if (labels.some(touches)) continue;
      const text = shortened(names[sector], room, measure);
      const length = measure(text);
      const [x, y] = [(reach + length / 2) * sin, -(reach + length / 2) * cos];
      label = { sector, text, x, y, width: length, rotation: angle + (sin < 0 ? TURN : -TURN) / 4 };
    }
    if (!labels.some(touches)) labels.push(label);
  }
  return { rim, room: Math.max(room, LINE), labels };
}
