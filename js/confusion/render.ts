import { element, fill } from "../page/dom";
import { View } from "../page/view";
import { StarPart } from "../star/star";
import { listenForKeys } from "../timeline/keys";
import { TimelinePart } from "../timeline/timeline";
import { AreasPart } from "./areas";
import { ControlsPart } from "./controls";
import { GridPart } from "./grid";
import { ListPart } from "./list";
import type { Session } from "./session";

const CAPTIONS = {
  star: "Sector: true class · tooth: share taken for another, in that class's colour",
  gear: "Sector: true class · notch: share taken for another",
  grid: "Blue: right · red: mistaken",
};

/** One view of a ConfusionWidget: the star, gear or grid, the list, and a sequence's timeline. */
export function render(host: HTMLElement, session: Session, signal: AbortSignal): void {
  const { store } = session;
  const view = new View(host, store, signal);
  const star = new StarPart(view, {
    data: () => session.data ?? "This matrix has not arrived yet.",
    pick: (truth, taken, add) => session.pick(truth, taken, add),
  });
  const grid = new GridPart(view, session);
  const timeline = new TimelinePart(view);
  const caption = element("p", { class: "dbm-caption" });
  const picture = element("div", { class: "dbm-panel" }, star.node, grid.node, caption);
  // This part comes first, so that the others measure themselves once they are in sight.
  view.add({
    node: picture,
    draw() {
      const kind = session.get("kind");
      star.node.hidden = kind === "grid";
      grid.node.hidden = kind !== "grid";
      timeline.node.hidden = store.state.history.count < 2;
      const { history } = store.state;
      const pin = session.data?.pinned ? session.get("pinned") : null;
      const pinned = pin === null ? "" : (history.summaries[pin]?.label ?? history.stepName(pin));
      const marks = kind === "grid" ? "changes in the list" : "outline and changes";
      fill(caption, CAPTIONS[kind], pinned && ` · ${marks}: against ${pinned}`);
    },
  });
  for (const part of [star, grid, timeline]) view.add(part);
  const [list, areas] = [view.add(new ListPart(session)), view.add(new AreasPart(session))];

  view.root.classList.add("dbm-confusion");
  view.root.append(
    element(
      "div",
      { class: "dbm-body" },
      view.add(new ControlsPart(view, session)).node,
      element(
        "div",
        { class: "dbm-panels" },
        picture,
        element("div", { class: "dbm-panel" }, list.node),
      ),
      areas.node,
      timeline.node,
    ),
  );
  listenForKeys(view, () => session.clear());
}
