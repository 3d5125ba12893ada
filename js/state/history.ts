import { type Frame, type Indices, readHeader, type Summary, unpack } from "./codec";

/** How many inflated frames to keep: the one on show, one to compare it with, and one to spare. */
const KEPT = 3;

/** The frames of a run, kept deflated. There is a gap wherever a message was lost. */
export class History {
  /** The length of the run in the kernel, gaps included. */
  count = 0;
  /** How many frames have arrived. */
  size = 0;
  /** The highest error rate of any tooth in any frame. */
  worst = 0;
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
    this.worst = Math.max(this.worst, summary.star?.worst ?? 0);
  }

  gaps(): number[] {
    return [...Array(this.count).keys()].filter((epoch) => !this.has(epoch));
  }

  /** One frame's predictions, without the cost of its map. */
  predicted(epoch: number): Indices | undefined {
    const packet = this.packets[epoch];
    return (
      packet && (this.inflated.get(epoch) ?? unpack<Frame>(packet, { only: "predicted" })).predicted
    );
  }

  /**
   * The same object while it is among the last few asked for. After that its images go to another
   * frame: fresh ones for each frame of a scrub would make the collector stall the page.
   */
  frame(epoch: number): Frame | undefined {
    const packet = this.packets[epoch];
    if (!packet) return undefined;
    const frame = this.inflated.get(epoch) ?? unpack<Frame>(packet, { spare: this.evict() });
    this.inflated.delete(epoch);
    this.inflated.set(epoch, frame);
    return frame;
  }

  private evict(): Frame | undefined {
    if (this.inflated.size < KEPT) return undefined;
    const [[epoch, oldest]] = this.inflated;
    this.inflated.delete(epoch);
    return oldest;
  }
}
