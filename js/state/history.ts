import {
  ANSWERS,
  type Answers,
  type Chances,
  type Frame,
  type Indices,
  type Listing,
  type Placement,
  readHeader,
  type Scene,
  type Summary,
  unpack,
} from "./codec";
import { Ranking } from "./ranking";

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
  /** Whether any frame moves samples from their homes, and whether any has homes of its own. */
  settled = false;
  homesMove = false;
  /** Whether any frame has the probabilities that a threshold needs. */
  hasChances = false;
  readonly summaries: (Summary | undefined)[] = [];
  private readonly packets: (Uint8Array | undefined)[] = [];
  private readonly inflated = new Map<number, Frame>();
  private readonly rankings: (Ranking | undefined)[] = [];
  private answered: [Uint8Array, Answers] | undefined;

  has(epoch: number): boolean {
    return this.packets[epoch] !== undefined;
  }

  add(epoch: number, packet: Uint8Array): void {
    const summary = readHeader<Summary & { arrays: Listing }>(packet);
    if (!this.has(epoch)) this.size++;
    this.packets[epoch] = packet;
    this.summaries[epoch] = summary;
    this.count = Math.max(this.count, epoch + 1);
    this.worst = Math.max(this.worst, summary.star?.worst ?? 0);
    this.settled ||= Boolean(summary.moved);
    this.homesMove ||= summary.arrays.some(([name]) => name === "homes");
    this.hasChances ||= summary.arrays.some(([name]) => name === "chances");
  }

  gaps(): number[] {
    return [...Array(this.count).keys()].filter((epoch) => !this.has(epoch));
  }

  /** One frame's predictions, without the cost of its map. */
  predicted(epoch: number): Indices | undefined {
    return this.part(epoch, ["predicted"])?.predicted;
  }

  /** Where one frame puts the samples, without the cost of its map. */
  placement(epoch: number): Placement | undefined {
    return this.part(epoch, ["homes", "points"]);
  }

  answers(epoch: number): Answers | undefined {
    const packet = this.packets[epoch];
    if (packet && this.answered?.[0] !== packet)
      this.answered = [packet, unpack(packet, { only: ANSWERS })];
    return packet && this.answered?.[1];
  }

  chances(epoch: number): Chances | undefined {
    const packet = this.packets[epoch];
    return packet && unpack<Answers>(packet, { only: ["chances"] }).chances;
  }

  /** For two classes, a frame's scores in order. They are sorted once. */
  ranking(epoch: number, { truth }: Scene): Ranking | undefined {
    if (!this.hasChances || this.rankings[epoch]) return this.rankings[epoch];
    const [chances, predicted] = [this.chances(epoch), this.predicted(epoch)];
    this.rankings[epoch] = chances && predicted && new Ranking(chances, predicted, truth);
    return this.rankings[epoch];
  }

  /** What a frame's step counts, such as "epoch" or "step". */
  unit(epoch: number): string {
    return this.summaries[epoch]?.unit ?? "epoch";
  }

  /** How far training had come at a frame. Without a callback, that is the frame's position. */
  step(epoch: number): number {
    return this.summaries[epoch]?.step ?? epoch;
  }

  /** Such as "epoch 3" or "step 50". */
  stepName(epoch: number): string {
    return `${this.unit(epoch)} ${this.step(epoch)}`;
  }

  /** The first frame that reached a step, or with `before` the last that had not passed it. */
  frameAt(step: number, before: boolean): number {
    const steps = Array.from({ length: this.count }, (_, epoch) => this.step(epoch));
    if (before) return Math.max(steps.filter((own) => own <= step).length - 1, 0);
    return Math.min(steps.filter((own) => own < step).length, Math.max(this.count - 1, 0));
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

  private part(epoch: number, only: string[]): Frame | undefined {
    const packet = this.packets[epoch];
    return packet && (this.inflated.get(epoch) ?? unpack<Frame>(packet, { only }));
  }

  private evict(): Frame | undefined {
    if (this.inflated.size < KEPT) return undefined;
    const [[epoch, oldest]] = this.inflated;
    this.inflated.delete(epoch);
    return oldest;
  }
}
