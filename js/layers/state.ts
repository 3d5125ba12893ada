/** The layer on show, and what the kernel has sent of it. */

import type { Key } from "../page/ramp";
import type { Indices } from "../state/codec";
import type { Substate } from "../state/substate";

/** A layer's name with its options, as `dbm_widget/layers/registry.py` lists them. */
export interface Choice {
  name: string;
  [option: string]: string | number | boolean | null;
}

/** What `dbm_widget/transport/pictures.py` packs. Row 0 is the lowest y. */
export interface Picture {
  width: number;
  height: number;
  labels: Indices;
  shades: Uint8Array;
  /** RGB by class and by each of `levels` shades. */
  table: Uint8Array;
  levels: number;
  keys: Key[];
  sampleOpacity: number;
  mistakeTitle: string | null;
  mistakes?: Float32Array;
  opacities?: Uint8Array;
}

/** A packed picture, or the reason why there is none. */
export type Outcome = Uint8Array | string;

export interface LayerState {
  layer: Choice;
  /** Whether the kernel computes the layer for every frame. */
  always: boolean;
  /** The layers that the kernel computes, with their default options. */
  defaults: Readonly<Record<string, Choice>>;
  outcomes: ReadonlyMap<string, Outcome>;
  progress: { epoch?: number; share?: number };
  /** In an exported page, the layers that it was given. */
  held: Choice[] | undefined;
}

export type Layers = Substate<LayerState>;

export const NO_LAYER: LayerState = {
  layer: { name: "confidence" },
  always: false,
  defaults: {},
  outcomes: new Map(),
  progress: {},
  held: undefined,
};

export function keyOf(layer: Choice, epoch: number): string {
  return JSON.stringify([epoch, layer], Object.keys(layer).sort());
}

export function isComputed({ layer, defaults }: LayerState): boolean {
  return layer.name in defaults;
}
