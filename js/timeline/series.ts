/** The figures that each frame has, which the timeline reads out and draws as curves. */

import { metric, percent } from "../page/format";
import type { Scene, Summary } from "../state/codec";
import type { History } from "../state/history";

export interface Series {
  /** A logged metric may have the name of one of ours, but not the key. */
  key: string;
  name: string;
  of(summary: Summary | undefined): number | null | undefined;
  format(value: number | null): string;
  /** Curves of one scale share an axis. */
  scale: string;
  /** 1 if higher is better, -1 if lower is, and 0 if the name does not tell. */
  sense: number;
}

export const [SHARES, MOST_CURVES] = ["shares", 3];
const LOSSES = /loss|nll|entropy/i;
const LOWER = /err|mse|mae|brier|perplex/i;
const HIGHER = /acc|auc|f1|precision|recall|score|iou|dice|mcc|kappa/i;

function share(name: string, of: Series["of"]): Series {
  return { key: name, name, of, format: (value) => percent(value ?? 0), scale: SHARES, sense: 1 };
}

function logged(name: string): Series {
  const isLoss = LOSSES.test(name);
  return {
    key: `logged ${name}`,
    name,
    of: (summary) => summary?.metrics.find(([own]) => own === name)?.[1],
    format: metric,
    scale: isLoss ? "losses" : `logged ${name}`,
    sense: isLoss || LOWER.test(name) ? -1 : +HIGHER.test(name),
  };
}

/** Every series that some frame has, in the order of the read-out. */
export function seriesOf({ summaries }: History, scene: Scene | undefined): Series[] {
  const names = new Set(summaries.flatMap((each) => each?.metrics.map(([name]) => name) ?? []));
  const balanced = share("balanced accuracy", (summary) => summary?.star?.balanced);
  return [
    ...(scene?.uneven ? [balanced] : []),
    share("accuracy", (summary) => summary?.star?.accuracy),
    ...[...names].map(logged),
    { ...logged("log loss"), key: "log loss", of: (summary?: Summary) => summary?.logLoss },
  ].filter((series) => summaries.some((summary) => series.of(summary) !== undefined));
}

/** The curves on show: those chosen, or else the first series and the samples' log loss. */
export function curvesOf(all: Series[], chosen: string[] | null): Series[] {
  const keys = new Set(chosen ?? [all[0]?.key, "log loss"]);
  const found = [...keys].flatMap((key) => all.find((series) => series.key === key) ?? []);
  return found.length ? found : all.slice(0, 1);
}

/** The first frame with a series' best value, unless it has no best or never changes. */
export function bestOf({ of, sense }: Series, { summaries }: History): number | undefined {
  let [best, most, least] = [0, -Infinity, Infinity];
  summaries.forEach((summary, epoch) => {
    const merit = sense * (of(summary) ?? Number.NaN);
    if (merit > most) [best, most] = [epoch, merit];
    if (merit < least) least = merit;
  });
  return most > least ? best : undefined;
}
