import type { DecisionMap, Indices } from "../state/codec";

/** Past this many pieces of line a map is speckled, and lines would only blacken it. */
const MOST_PIECES = 40_000;

/**
 * The lines between zones by marching squares, in the map's pixels. They run through the midpoints
 * between the centres of pixels whose labels differ.
 */
export class Boundaries {
  /** x0, y0, x1, y1 of each segment in turn, up to `end`. It is kept from map to map. */
  private ends = new Float32Array(1024);
  private end = 0;
  private pieces = 0;
  /** By twice its x, the latest segment that ends there. */
  private latest = new Int32Array();

  /** x0, y0, x1, y1 of each segment in turn, valid until the next call. */
  trace({ labels, width, height }: DecisionMap): Float32Array {
    this.end = this.pieces = 0;
    if (this.latest.length !== 2 * width) this.latest = new Int32Array(2 * width);
    const fours = new DataView(labels.buffer, labels.byteOffset);
    for (let y = 1; y < height && this.pieces <= MOST_PIECES; y++)
      this.row(labels, fours, width, y);
    return this.ends.subarray(0, this.pieces > MOST_PIECES ? 0 : this.end);
  }

  private row(labels: Indices, fours: DataView, width: number, y: number): void {
    const wordsEnd = labels.BYTES_PER_ELEMENT === 1 ? width - 4 : 0;
    for (let x = 1, i = y * width + 1; x < width; x++, i++) {
      const a = labels[i - width - 1];
      const d = labels[i - 1];
      // Most of a map is plain, so run along it, four pixels at a time where they fit in a word.
      if (a === d) {
        const plain = Math.imul(a, 0x01010101);
        while (
          x < wordsEnd &&
          fours.getInt32(i, true) === plain &&
          fours.getInt32(i - width, true) === plain
        ) {
          x += 4;
          i += 4;
        }
      }
      const b = labels[i - width];
      const c = labels[i];
      const sides = +(a !== b) | (+(d !== a) << 1) | (+(b !== c) << 2) | (+(c !== d) << 3);
      const cell = CELLS[sides];
      for (let k = 0; k < cell.length; k += 4) {
        this.add(x + cell[k], y + cell[k + 1], x + cell[k + 2], y + cell[k + 3]);
      }
    }
  }

  /** A piece that carries a segment straight on only lengthens it, which is less to draw. */
  private add(x0: number, y0: number, x1: number, y1: number): void {
    this.pieces++;
    let at = this.latest[2 * x0];
    const { ends } = this;
    const joins = at < this.end && ends[at + 2] === x0 && ends[at + 3] === y0;
    if (!joins || (x0 - ends[at]) * (y1 - y0) !== (y0 - ends[at + 1]) * (x1 - x0)) {
      if (this.end === ends.length) {
        this.ends = new Float32Array(2 * ends.length);
        this.ends.set(ends);
      }
      at = this.end;
      this.end += 4;
      this.ends[at] = x0;
      this.ends[at + 1] = y0;
    }
    this.ends[at + 2] = x1;
    this.ends[at + 3] = y1;
    this.latest[2 * x1] = at;
  }
}

/** The midpoints of a cell's sides, in the order in which a scan meets them. */
const SIDES = [
  [0, -0.5],
  [-0.5, 0],
  [0.5, 0],
  [0, 0.5],
];

/** A cell's pieces of line, by a bit for each side that a boundary crosses. */
const CELLS = Array.from({ length: 16 }, (_, sides) => {
  const crossed = SIDES.filter((_, side) => sides & (1 << side));
  const pieces = crossed.length === 2 ? crossed : crossed.flatMap((side) => [[0, 0], side]);
  return Float32Array.from(pieces.flat());
});
