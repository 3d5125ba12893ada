/** What the user is looking at closely, and what the kernel has said of it. */

import type { Rows } from "../state/selection";
import type { Substate } from "../state/substate";
import type { Point } from "../state/viewport";
import type { Thumbnail, Thumbnails } from "./thumbnails";

export type Inspected = { row: number; point?: undefined } | { row?: undefined; point: Point };
/** The best classes with their probabilities. It is empty for a model that gives none. */
export type Scores = [index: number, chance: number][];

/** The samples that a spot blends most, with their shares. */
export type Blend = [row: number, weight: number][];

export interface Report {
  input?: Thumbnails;
  scores: ReadonlyMap<number, Scores>;
  blends: ReadonlyMap<number, Blend>;
  /** Why something is missing. */
  reason?: string;
}

export type Tab = "samples" | "suspects";

export interface Suspects {
  rows: Rows;
  likely: ReadonlyMap<number, number>;
  /** How many of all the labels another class beats, and how many frames were read. */
  doubted: number;
  frames: number;
  reason?: string;
}

export interface Counterfactual {
  class: number;
  changes: [feature: string | number, before: string, after: string][];
  count: number;
  sample?: Thumbnails;
  reason?: string;
}

export interface Explanation {
  /** The features that matter most, each as a share of the first. An image has a heat map. */
  bars: [feature: string, share: number][];
  sample?: Thumbnails;
  reason?: string;
}

export interface InspectorState {
  inspected: Inspected | undefined;
  report: Report;
  /** The counterfactual that was last asked for, and the kernel's answer. */
  question?: { row: number; epoch: number; fixed: (string | number)[] };
  answer?: Counterfactual;
  /** The same for an explanation. */
  explained?: { row: number; epoch: number };
  explanation?: Explanation;
  /** The outlines that made the selection, which `w.synthesize` samples from. */
  brush: Point[][];
  /** The list on show, and whether a selection opened it and not the user. */
  tab?: Tab;
  unasked?: boolean;
  asTable: boolean;
  sort?: { key: string; sign: number };
  /** The list's page of thumbnails that is on show. */
  galleryPage: number;
  suspects?: Suspects;
  /** What there is to say of the search that made a selection. */
  finding?: { selection: Rows; remark: string };
  /** What there is to say of the last CSV file, and while it waits, the way to have it at once. */
  saving?: { remark: string; now?(): void };
  /** All the samples if the page has them, or why it can have none. */
  thumbnails: Thumbnails | string | undefined;
  /** Else the latest that the kernel has sent, and the way to ask for another. */
  fetched: Thumbnails[];
  fetch(row: number): void;
  /** Why the kernel could not send the last that were asked for. */
  unfetched?: string;
  /** What neighbours are found among. A sample whose first value is 0 is unknown. */
  vectors(): { vectors: Uint16Array; width: number } | undefined;
}

export type Inspector = Substate<InspectorState>;

export const NO_REPORT: Report = { scores: new Map(), blends: new Map() };
export const NOTHING_INSPECTED: InspectorState = {
  inspected: undefined,
  report: NO_REPORT,
  brush: [],
  asTable: false,
  galleryPage: 0,
  thumbnails: undefined,
  fetched: [],
  fetch() {},
  vectors: () => undefined,
};

export const PAGE_SIZE = 48;

export function inspect(inspector: Inspector, inspected: Inspected): void {
  if (!inspected.point && inspected.row === inspector.state.inspected?.row) return;
  inspector.set({ inspected, report: NO_REPORT });
}

/** A sample's thumbnail. One that the page lacks is asked for, and comes with a change of state. */
export function thumbnailOf({ state }: Inspector, row: number): Thumbnail | undefined {
  const { thumbnails, fetched } = state;
  if (thumbnails) return typeof thumbnails === "string" ? undefined : thumbnails.of(row);
  const found = fetched.find(({ rows }) => rows?.includes(row))?.of(row);
  if (!found) state.fetch(row);
  return found;
}
