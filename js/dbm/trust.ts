/** The map's options for judging how far to trust it, and the way to a better layout. */

import { button, element, fill } from "../page/dom";
import { changes } from "../state/changes";
import { type Answer, post, watch } from "../state/model";
import type { Trust } from "../state/store";
import type { Feature } from "./features";

/** What became of a request for a new layout. */
interface Outcome extends Partial<Answer> {
  /** What it would cost, if the user has to agree to that first. */
  question?: string;
  /** The file that keeps the maps that it cost. */
  backup?: string | null;
}

const AGAIN = "Lay out again";
const HINT = "Fit the plane again, guided by the newest model, and redraw the run on it";

export const trust: Feature = (model, store, signal) => {
  let asked: string | undefined;
  for (const key of ["_relaid", "_stalled", "_clusters"])
    watch(model, key, () => store.set({}), signal);
  const outcome = (): Outcome | undefined => {
    const latest = (model.get("_relaid") ?? {}) as Outcome;
    const { noKernel } = store.state;
    if (asked && latest.stamp === asked) return latest;
    return asked && noKernel ? { reason: noKernel } : undefined;
  };
  const pending = () => Boolean(asked) && !outcome();
  const relayout = (agreed: boolean) => {
    if (pending()) return;
    asked = post(model, "_relayout_wanted", { agreed });
    store.set({});
  };

  return ({ view, map, menu, below }) => {
    const toggle = (name: keyof Trust, text: string, hint: string) => ({
      text,
      hint,
      chosen: () => Boolean(store.state.trust[name]),
      choose: () =>
        store.set({ trust: { ...store.state.trust, [name]: !store.state.trust[name] } }),
    });
    const signs = menu.choose("Trust", [
      toggle("rings", "Ring misplaced", "Ring the samples that lie outside their predicted zone"),
      toggle("fade", "Fade far areas", "Grey the areas that are far from any sample"),
    ]);
    const homes = menu.choose("Samples", [
      toggle("homes", "Show homes", "Draw each sample where the layout put it, before settling"),
    ]);
    const action = (text: string, act: () => void, title = "") => {
      const click = () => {
        menu.open(false);
        view.root.focus({ preventScroll: true });
        act();
      };
      return button({ class: "dbm-action", ...(title && { title }) }, click, text);
    };
    const offer = () => action(AGAIN, () => relayout(false), HINT);
    const dismiss = () => {
      asked = undefined;
      store.set({});
    };
    const row = menu.row("Plane", offer());
    map.hooks.notices.push(() => (pending() ? "Laying out again, after any running cell…" : ""));

    const clusters = element("p", { class: "dbm-caption dbm-clusters" });
    const warn = () => fill(clusters, model.get("_clusters") as string | null);
    map.node.parentElement?.append(view.add({ node: clusters, draw: warn }).node);

    const node = element("div", { class: "dbm-notes", role: "status" });
    const changed = changes();
    const draw = () => {
      const { scene, history, noKernel } = store.state;
      const { note, advice } = history.summaries[store.epoch] ?? {};
      const fixed = !scene?.axes && scene?.space !== "embedding";
      const possible = model.get("_has_samples") && history.count > 0 && fixed && !noKernel;
      const { reason, question, backup } = outcome() ?? {};
      const stalled = model.get("_stalled") as string | null | undefined;
      if (
        !changed(note, advice, reason, question, backup, stalled, possible, scene, history.settled)
      )
        return;
      // On the data's own axes, every pixel is exact.
      signs.hidden = Boolean(scene?.axes);
      homes.hidden = !history.settled;
      row.hidden = !possible;
      const line = (key: string, text?: string | null, ...actions: (HTMLElement | undefined)[]) =>
        text &&
        element("p", { class: "dbm-note", "data-key": key }, element("span", {}, text), ...actions);
      fill(
        node,
        line("stalled", stalled),
        line("note", note),
        line("advice", advice, possible && !question ? offer() : undefined),
        line(
          "question",
          possible ? question : "",
          action("Lay out anyway", () => relayout(true)),
          action("Cancel", dismiss),
        ),
        line("backup", backup && `The earlier maps are kept in ${backup}.`, action("OK", dismiss)),
        line("error", reason && `Not laid out again. ${reason}`),
      );
    };
    below.prepend(view.add({ node, draw }).node);
  };
};
