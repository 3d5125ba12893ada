/** How an optional part of the widget, such as the layers or the inspector, plugs in. */

import type { MapPart } from "../map/map";
import type { Menu } from "../page/menu";
import type { View } from "../page/view";
import type { Model } from "../state/model";
import type { Store } from "../state/store";

/** The places in one view that a feature may add to. Its parts repaint through `view.add`. */
export interface Slots {
  view: View;
  map: MapPart;
  /** The map's title. */
  title: HTMLElement;
  /** The map's options, a click away. */
  menu: Menu;
  /** Under the timeline, at full width. */
  below: HTMLElement;
  legend: HTMLElement;
  /** The side panel, and the end of the last heading, for the button that opens it. */
  side: HTMLElement;
  corner: HTMLElement;
}

/**
 * Runs once a model, and returns what runs once a view. A feature keeps its own state, and calls
 * `store.set({})` to repaint every view.
 */
export type Feature = (model: Model, store: Store, signal: AbortSignal) => (slots: Slots) => void;
