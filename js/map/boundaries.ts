import type { DecisionMap } from "../state/codec";

/** Past this many segments a map is speckled, and lines would only blacken it. */
const MOST_SEGMENTS = 40_000;

/**
 * The lines between zones by marching squares, as x0, y0, x1, y1 in turn, in the map's pixels.
 * They run through the midpoints between the centres of pixels whose labels differ.
 */
export function boundaries({ labels, width, height }: DecisionMap): number[] {
  const segments: number[] = [];
  const fours = labels instanceof Uint8Array && new DataView(labels.buffer, labels.byteOffset);
  for (let y = 1; y < height; y++) {
    for (let x = 1, i = y * width + 1; x < width; x++, i++) {
      const a = labels[i - width - 1];
      const d = labels[i - 1];
      // Most of a map is plain, so run along it, four pixels at a time where they fit in a word.
      const plain = Math.imul(a, 0x01010101);
      while (
        fours &&
        a === d &&
        x < width - 4 &&
        fours.getInt32(i) === plain &&
        fours.getInt32(i - width) === plain
      ) {
        x += 4;
        i += 4;
      }
      while (a === d && x < width - 1 && labels[i] === a && labels[i - width] === a) {
        x++;
        i++;
      }
      const b = labels[i - width];
      const c = labels[i];
      if (a === b && b === c && c === d) continue;
      const ends: number[] = [];
      if (a !== b) ends.push(x, y - 0.5);
      if (b !== c) ends.push(x + 0.5, y);
      if (c !== d) ends.push(x, y + 0.5);
      if (d !== a) ends.push(x - 0.5, y);
      if (ends.length === 4) segments.push(ends[0], ends[1], ends[2], ends[3]);
      else for (let k = 0; k < ends.length; k += 2) segments.push(x, y, ends[k], ends[k + 1]);
    }
    if (segments.length > 4 * MOST_SEGMENTS) return [];
  }
  return segments;
}
