/** Reads the packets that `dbm_widget/transport/packets.py` writes. */

import { unzlibSync } from "fflate";
import type { Rect } from "./viewport";

export type Indices = Uint8Array | Uint16Array;
export type Chances = Float32Array | Float64Array;

export interface Axis {
  name: string;
  low: number;
  high: number;
  /** On a slice: a category's levels, whether numbers are whole, and below which value they are missing. */
  bands?: string[];
  whole?: boolean;
  gap?: number | null;
  limits?: [least: number, most: number] | null;
}

/** What every frame shares. The index after the last class means "no answer" or "no label". */
export interface Scene {
  names: string[];
  guide: "labels" | "model" | null;
  space?: "input" | "embedding";
  /** Whether the classes differ so much in size that accuracy can mislead. */
  uneven?: boolean;
  /** Both are null in a page that withholds the samples' places, which would be their values. */
  axes: [Axis | null, Axis | null] | null;
  /** Extra points, with x and y in turn, and the sample that each follows or -1. */
  overlays: { name: string; points: number[]; rows?: number[]; key?: string; earlier?: number }[];
  /** Each overlay's coded moves in its `earlier` frames, one after another. */
  overlayMoves?: Uint16Array;
  levels: number;
  /** x and y of each sample's home in turn, y up. */
  points: Float32Array;
  truth?: Indices;
  /** RGB by class. */
  colours: Uint8Array;
  /** RGB by class and confidence level. */
  light: Uint8Array;
  dark: Uint8Array;
  /** A square image of the plane: how opaque the grey is that covers areas far from data. */
  veil?: Uint8Array;
  veilColours: Record<"light" | "dark", number[]>;
}

/** Row 0 is the lowest y. */
export interface DecisionMap {
  width: number;
  height: number;
  window: Rect;
  labels: Indices;
  levels: Uint8Array;
  /** For two classes, each pixel's `oddsCode`. A frame has them among its answers. */
  odds?: Uint8Array;
}

/** Sector edges in either layout, the samples in each class, and the non-empty teeth. */
export interface Confusion {
  balanced: Float32Array;
  imbalanced: Float32Array;
  totals: Float64Array;
  true: Uint16Array;
  taken: Uint16Array;
  slot: Uint16Array;
  count: Float64Array;
}

/** The part of a frame that is read without inflating anything. */
export interface Summary {
  label: string | null;
  /** How far training had come, such as 50 and "step", if a callback made the frame. */
  step?: number | null;
  unit?: string | null;
  /** How many samples settling moved, and how many of those into another zone. */
  moved?: number;
  crossed?: number;
  /** Whether the map has pixels with no answer. */
  gaps?: boolean;
  /** Whether the map only interpolates the samples' scores. */
  interpolated?: boolean;
  logLoss?: number | null;
  note: string | null;
  agreement: number | null;
  /** What to try, when agreement is low. */
  advice: string | null;
  metrics: [string, number | null][];
  /** `worst` is the highest error rate of any tooth, and `balanced` the mean recall. */
  star: {
    accuracy: number;
    worst: number;
    balanced?: number;
    weakest?: [index: number, recall: number];
  } | null;
}

/** How sure the model is of each sample. These are inflated only when they are asked for. */
export interface Answers {
  /** For two classes, the probability of the second exactly as the model gave it, and the map's. */
  chances?: Chances;
  odds?: Uint8Array;
  /** Out of `steps`: the root of what the predicted class leaves, and the runner-up's share of it. */
  doubts?: Indices;
  rivals?: Indices;
  steps?: number;
}

export const ANSWERS = ["chances", "odds", "doubts", "rivals"];

/** Coded positions, which `positions` reads. Homes replace the scene's, and points the homes. */
export interface Placement {
  homes?: Uint16Array;
  points?: Uint16Array;
}

/** The confusion's arrays are there whenever `star` is. */
export interface Frame extends Summary, DecisionMap, Placement, Partial<Confusion> {
  predicted: Indices;
  /** How far each sample's predicted class beats its true one, out of 255. */
  leads?: Uint8Array;
  /** The coded moves of the overlays that came before this frame, and each one's key and length. */
  overlayMoves?: Uint16Array;
  overlayKeys?: [key: string, length: number][];
  /** In place of the scene's. */
  veil?: Uint8Array;
}

/** The content of a key that holds a packet, unless that is empty. */
export function opened<T>(parcel: unknown): T | undefined {
  const packet = (parcel as { packet?: DataView } | undefined)?.packet;
  return packet?.byteLength ? unpack<T>(bytesOf(packet)) : undefined;
}

const TYPES = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  float32: Float32Array,
  float64: Float64Array,
};
export type Listing = [
  name: string,
  type: keyof typeof TYPES,
  size: number,
  length: number,
  rowLength: number,
][];

/** Hosts hand binary values over as buffers or as views of any kind. */
export function bytesOf(value: ArrayBuffer | ArrayBufferView): Uint8Array {
  return ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value);
}

function headerEnd(packet: Uint8Array): number {
  return 4 + new DataView(packet.buffer, packet.byteOffset).getUint32(0, true);
}

export function readHeader<T>(packet: Uint8Array): T {
  return JSON.parse(new TextDecoder().decode(packet.subarray(4, headerEnd(packet))));
}

/** Undo the steps from row to row. Bytes are added four at a time, with no carry between them. */
function sumRows(image: Indices, rowLength: number): void {
  if (image instanceof Uint8Array && rowLength % 4 === 0) {
    const [words, above] = [new Int32Array(image.buffer), rowLength / 4];
    for (let i = above; i < words.length; i++) {
      const a = words[i];
      const b = words[i - above];
      words[i] = ((a & 0x7f7f7f7f) + (b & 0x7f7f7f7f)) ^ ((a ^ b) & 0x80808080);
    }
  } else {
    for (let i = rowLength; i < image.length; i++) image[i] += image[i - rowLength];
  }
}

interface Unpacking {
  /** The arrays to inflate, if not all but the `ANSWERS`. */
  only?: string[];
  /** A map that is done with, whose images may be written over. */
  spare?: DecisionMap;
}

/** A map that belongs to no frame, with all that a threshold needs. */
export function unpackMap(packet: Uint8Array): DecisionMap {
  return unpack(packet, { only: ["labels", "levels", "odds"] });
}

/** The header's fields and the arrays. */
export function unpack<T>(packet: Uint8Array, { only, spare }: Unpacking = {}): T {
  const { arrays, ...fields } = readHeader<{ arrays: Listing }>(packet);
  let offset = headerEnd(packet);
  for (const [name, type, size, length, rowLength] of arrays) {
    offset += size;
    if (only ? !only.includes(name) : ANSWERS.includes(name)) continue;
    const old = name === "labels" || name === "levels" ? spare?.[name] : undefined;
    const fits = old instanceof TYPES[type] && old.length === length;
    const values = fits ? old : new TYPES[type](length);
    const out = new Uint8Array(values.buffer);
    if (length) unzlibSync(packet.subarray(offset - size, offset), { out });
    if (rowLength) sumRows(values as Indices, rowLength);
    Object.assign(fields, { [name]: values });
  }
  return fields as T;
}
