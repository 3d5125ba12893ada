/** What the layer on show puts on the map, and what its legend says. */

import { coloured, type Raster } from "../map/raster";
import { classColour, percent, whole } from "../page/format";
import type { Key } from "../page/ramp";
import type { Theme } from "../page/theme";
import { changes } from "../state/changes";
import { type Frame, type Scene, unpack } from "../state/codec";
import type { History } from "../state/history";
import { type Rows, rowsWhere } from "../state/selection";
import type { Store } from "../state/store";
import { clamp, WHOLE_PLANE } from "../state/viewport";
import { compare, Flips } from "./change";
import type { Kind, Marks } from "./marks";
import { type Choice, keyOf, type Layers, type Picture } from "./state";

/** Marked samples, which a click in the legend selects. */
export interface Group extends Marks {
  title: string;
}

export interface Cover {
  /** Replaces the map's zones, and their lines, which would cover what lies along them. */
  raster?(theme: Theme): Raster;
  /** How strongly the samples' ordinary marks are drawn. */
  sampleOpacity: number;
  keys: Key[];
  groups: Group[];
}

/** How strongly the samples are drawn that a change or a flip does not concern. */
const FAINT = 0.15;
const memos = new WeakMap<Store, { changed: ReturnType<typeof changes>; cover?: Cover }>();
const tallies = new WeakMap<History, Flips>();

/** Nothing for the plain map, or while the layer has not arrived. */
export function coverOf({ store, state: { layer, outcomes } }: Layers): Cover | undefined {
  const { scene, history } = store.state;
  if (layer.name === "confidence" || !scene) return undefined;
  // Layers are of the model's own decisions, whatever the threshold.
  const frame = history.frame(store.epoch);
  const memo = memos.get(store) ?? { changed: changes() };
  memos.set(store, memo);
  if (layer.name === "flips") {
    if (memo.changed(layer, history, history.size)) memo.cover = flipsCover(store, scene, layer);
  } else if (layer.name === "change") {
    const against = epochAgainst(store, layer);
    const before = history.frame(against);
    if (memo.changed(layer, before, frame)) {
      memo.cover = before && frame && changeCover(scene, before, frame, history.stepName(against));
    }
  } else {
    const outcome = outcomes.get(keyOf(layer, store.epoch));
    if (memo.changed(layer, outcome)) {
      memo.cover = typeof outcome === "object" ? pictureCover(unpack(outcome)) : undefined;
    }
  }
  return memo.cover;
}

function epochAgainst({ epoch, newest }: Store, layer: Choice): number {
  const against = layer.against as number | null | undefined;
  if (against === null || against === undefined) return Math.max(epoch - 1, 0);
  return clamp(against < 0 ? newest + 1 + against : against, 0, newest);
}

function pictureCover(picture: Picture): Cover {
  const map = { ...picture, levels: picture.shades, window: WHOLE_PLANE };
  const raster = coloured(map, picture.table, picture.levels);
  const { mistakes: rows, opacities, mistakeTitle: title } = picture;
  const groups: Group[] = [];
  if (rows && opacities && title) {
    groups.push({ kind: "mistake", title, rows, weight: (place) => opacities[place] / 255 });
  }
  return {
    raster: () => raster,
    keys: picture.keys,
    groups,
    sampleOpacity: picture.sampleOpacity,
  };
}

function changeCover(scene: Scene, before: Frame, after: Frame, since: string): Cover {
  const found = compare(before, after, scene.truth, scene.names.length);
  const rasters: Partial<Record<Theme["name"], Raster>> = {};
  const colour = (theme: Theme["name"]) => {
    // Two shades a class: its faintest zone, and its full colour.
    const table = new Uint8Array(2 * scene.colours.length);
    for (let i = 0; i < scene.colours.length; i += 3) {
      table.set(scene[theme].subarray(i * scene.levels, i * scene.levels + 3), 2 * i);
      table.set(scene.colours.subarray(i, i + 3), 2 * i + 3);
    }
    return coloured({ ...after, levels: found.pixels }, table, 2);
  };
  const group = (kind: Kind, rows: Rows, word: string = kind) => ({
    kind,
    rows,
    title: `${whole(rows.length)} ${word}`,
  });
  const groups = scene.truth
    ? [
        group("changed", found.changed, "to another wrong class"),
        group("fixed", found.fixed),
        group("broken", found.broken),
      ]
    : [group("changed", found.changed)];
  const title = Number.isNaN(found.share)
    ? `No maps to compare with ${since}`
    : `${percent(found.share)} of the map since ${since}`;
  const colours = scene.names.slice(0, 3).map((_, index) => classColour(scene, index));
  return {
    raster({ name }) {
      rasters[name] ??= colour(name);
      return rasters[name];
    },
    keys: [{ title, colours, low: "", high: "" }],
    groups,
    sampleOpacity: FAINT,
  };
}

function flipsOf(store: Store, scene: Scene): Uint32Array {
  const { history } = store.state;
  const tally = tallies.get(history) ?? new Flips(history, store.sampleCount, scene.names.length);
  tallies.set(history, tally);
  return tally.current();
}

function flipsCover(store: Store, scene: Scene, layer: Choice): Cover {
  const flips = flipsOf(store, scene);
  const least = (layer.least as number | undefined) ?? 1;
  const rows = rowsWhere(flips.length, (row) => flips[row] >= least);
  rows.sort((a, b) => flips[a] - flips[b]);
  const most = Math.max(flips[rows[rows.length - 1]] ?? 0, least);
  const span =
    most > least
      ? `${least} to ${most} flips, larger if more`
      : `${least} flip${least > 1 ? "s" : ""}`;
  const { truth } = scene;
  const group: Group = {
    kind: "flips",
    title: `${whole(rows.length)} with ${span}`,
    rows,
    weight: (place) => flips[rows[place]] / most,
    fill: truth && ((row) => classColour(scene, truth[row])),
  };
  return { keys: [], groups: [group], sampleOpacity: FAINT };
}
