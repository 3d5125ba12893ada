import { type Frame, type Indices, readHeader, type Summary, unpack } from "./codec";

/** How many bytes of inflated maps to keep. */
const BUDGET = 32e6;

/** The frames of a run, kept deflated. There is a gap wherever a message was lost. */
export class History {
  /** The length of the run in the kernel, gaps included. */
  count = 0;
  /** How many frames have arrived. */
  size = 0;
  /** The highest error rate of any tooth in any frame. */
  limit = 0;
  readonly summaries: (Summary | undefined)[] = [];
  private readonly packets: (Uint8Array | undefined)[] = [];
  private readonly inflated = new Map<number, Frame>();

  has(epoch: number): boolean {
    return this.packets[epoch] !== undefined;
  }

  add(epoch: number, packet: Uint8Array): void {
    const summary = readHeader<Summary>(packet);
    if (!this.has(epoch)) this.size++;
    this.packets[epoch] = packet;
    this.summaries[epoch] = summary;
    this.count = Math.max(this.count, epoch + 1);
    this.limit = Math.max(this.limit, summary.star?.worst ?? 0);
  }

  gaps(): number[] {
    return [...Array(this.count).keys()].filter((epoch) => !this.has(epoch));
  }

  /** One frame's predictions, without the cost of its map. */
  predicted(epoch: number): Indices | undefined {
    const packet = this.packets[epoch];
    return packet && (this.inflated.get(epoch) ?? unpack<Frame>(packet, "predicted")).predicted;
  }

  frame(epoch: number): Frame | undefined {
    const packet = this.packets[epoch];
    if (!packet) return undefined;
    const frame = this.inflated.get(epoch) ?? unpack<Frame>(packet);
    this.inflated.delete(epoch);
    this.inflated.set(epoch, frame);
    const size = Object.values(frame).reduce<number>(
      (sum, value) => sum + (ArrayBuffer.isView(value) ? value.byteLength : 0),
      1,
    );
    const room = Math.max(2, BUDGET / size);
    for (const oldest of this.inflated.keys()) {
      if (this.inflated.size <= room) break;
      this.inflated.delete(oldest);
    }
    return frame;
  }
}
