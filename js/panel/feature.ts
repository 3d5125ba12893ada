/** The side panel: finding, the selection, the suspects and the inspector. Closed, it does no work. */

import type { Feature } from "../dbm/features";
import { CloseUp } from "../inspector/closeup";
import { connectInspector } from "../inspector/connect";
import { inspectedMarker } from "../inspector/marks";
import { type Inspector, inspect, NOTHING_INSPECTED, type Tab } from "../inspector/state";
import { button, element, iconButton, onEnter, update } from "../page/dom";
import { changes } from "../state/changes";
import { opened } from "../state/codec";
import { type Model, post, watch } from "../state/model";
import { Substate } from "../state/substate";
import { saver } from "./download";
import { finder } from "./find";
import { SampleList } from "./list";
import "../inspector/inspector.css";
import "../inspector/reasons.css";
import "./panel.css";

const TABS: [Tab, string, string][] = [
  ["samples", "Samples", "The selection, or else all samples"],
  ["suspects", "Suspects", "The labels that are likeliest to be wrong"],
];
const OWN_KEYS = ["Escape", "ArrowUp", "ArrowDown", "PageUp", "PageDown"];
/** At these widths the panel covers the star, as panel.css has it. */
const COVERING = [620, 900];
/** With so many pixels to spare, it opens and nothing else moves. */
const ROOM = 340;

export const panel: Feature = (model, store, signal) => {
  const own: Inspector = new Substate(store, NOTHING_INSPECTED);
  connectInspector(model, own, signal);
  connectSuspects(model, own, signal);
  const [find, save] = [finder(model, own, signal), saver(model, own, signal)];

  // A brush lasts as long as the selection that it made. It may have caught no sample at all.
  let { selection } = store.state;
  let earlier = own.state.brush;
  store.subscribe(() => {
    if (store.state.selection === selection) return;
    [selection, earlier] = [store.state.selection, own.state.brush];
    if (earlier.length) own.set({ brush: [] });
    if (own.state.saving && !own.state.saving.now) own.set({ saving: undefined });
  }, signal);

  return ({ view, map, side, corner }) => {
    const { root } = view;
    map.hooks.markers.push(inspectedMarker(own));
    map.hooks.clicks.push(({ row, point }) => inspect(own, row < 0 ? { point } : { row }));
    map.hooks.brushes.push((polygon, add) => {
      own.set({ brush: [...(add ? earlier : []), polygon] });
      earlier = own.state.brush;
    });

    const show = (tab: Tab | undefined, unasked = false) =>
      own.set({ tab, unasked, sort: undefined, galleryPage: 0 });
    const shut = () => {
      own.set({ tab: undefined, inspected: undefined });
      door.focus({ preventScroll: true });
    };
    // A new selection shows itself, and the list that it opened goes when it does.
    const reselected = changes();
    const follow = () => {
      const { selection } = store.state;
      if (!reselected(selection)) return;
      const covers = root.clientWidth >= COVERING[0] && root.clientWidth < COVERING[1];
      // The star does not move under the pointer that has just picked a tooth.
      const cramped = root.clientWidth - (side.previousElementSibling?.clientWidth ?? 0) < ROOM;
      const disturbs = covers || (cramped && root.querySelector(".dbm-confusions :hover"));
      const { tab, unasked } = own.state;
      door.classList.toggle("dbm-inviting", selection.length > 0);
      if (!selection.length) {
        if (unasked && tab) show(undefined);
      } else if (tab !== "samples" && (tab || !disturbs)) show("samples", !tab);
    };
    root.addEventListener("keydown", ({ key }) => {
      if (key === "Escape") own.set({ tab: undefined, inspected: undefined, brush: [] });
    });
    side.addEventListener("keydown", (event) => {
      // Within the panel, Escape closes only that, and the keys that scroll do not scrub.
      if (event.key === "Escape") shut();
      if (OWN_KEYS.includes(event.key)) event.stopPropagation();
    });

    const search = element("input", {
      type: "search",
      placeholder: "Find a row, an index or text",
      "aria-label": "Find",
    });
    onEnter(search, () => search.value.trim() && find(search.value.trim()));
    const tabs = TABS.map(([tab, text, title]) =>
      button(
        { title },
        () => show(own.state.tab === tab && own.state.inspected ? undefined : tab),
        text,
      ),
    );
    let entering = false;
    const enter = () => {
      entering = true;
      show("samples");
    };
    const title = "Find samples, list them, and see which labels are suspect";
    const door = button({ class: "dbm-action dbm-door", title }, enter, "Details");
    corner.append(door);
    const [closeUp, list] = [new CloseUp(own, view), new SampleList(own, view, save)];
    side.append(
      element(
        "div",
        { class: "dbm-heading" },
        element("div", { class: "dbm-tools", role: "group", "aria-label": "Lists" }, ...tabs),
        iconButton("cross", "Close the panel", shut),
      ),
      search,
      list.node,
      closeUp.node,
    );

    // The layout changes at once, so that the star measures its new room in the next paint.
    const changed = changes();
    const arrange = () => {
      const { tab, inspected } = own.state;
      const open = Boolean(store.state.scene && (tab || inspected));
      if (!changed(open, tab, Boolean(inspected))) return;
      if (!open && side.matches(":focus-within")) root.focus({ preventScroll: true });
      root.classList.toggle("dbm-open", open);
      [side.hidden, door.hidden] = [!open, open];
      [list.node.hidden, closeUp.node.hidden] = [!tab, !inspected];
      TABS.forEach(([name], i) => {
        update(tabs[i], { "aria-pressed": name === tab });
      });
      if (entering) search.focus({ preventScroll: true });
      entering = false;
    };
    for (const listener of [follow, arrange]) {
      store.subscribe(listener, view.signal);
      listener();
    }
    const draw = () => {
      const [{ scene }, { tab, inspected }] = [store.state, own.state];
      if (scene && inspected) closeUp.draw(scene, inspected);
      if (scene && tab) list.draw(scene);
    };
    view.add({ node: side, draw });
  };
};

/** The kernel ranks now and then as a run grows, and up to date whenever the list is on show. */
function connectSuspects(model: Model, inspector: Inspector, signal: AbortSignal): void {
  const { store } = inspector;
  const receive = () => {
    const message = model.get("_suspects") as { frames?: number; reason?: string } | undefined;
    if (message?.frames === undefined && !message?.reason)
      return inspector.set({ suspects: undefined });
    const found = opened<{ rows: Float32Array; likely: Uint16Array; doubted: number }>(message);
    const rows = Uint32Array.from(found?.rows ?? []);
    const likely = new Map(Array.from(rows, (row, place) => [row, found?.likely[place] ?? 0]));
    const { frames = store.state.history.count, reason } = message;
    inspector.set({ suspects: { rows, likely, doubted: found?.doubted ?? 0, frames, reason } });
  };
  const changed = changes();
  const ask = () => {
    const [{ tab, suspects }, { history, noKernel, scene }] = [inspector.state, store.state];
    const stale = tab === "suspects" && scene?.truth && history.count !== (suspects?.frames ?? 0);
    if (changed(stale && history.count, history) && stale && !noKernel)
      post(model, "_suspects_wanted", {});
  };
  watch(model, "_suspects", receive, signal);
  receive();
  store.subscribe(ask, signal);
}
