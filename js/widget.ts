/** The entry point for anywidget: one store a model, and any number of views of it. */

import { colours } from "./dbm/colours";
import type { Feature, Slots } from "./dbm/features";
import { render } from "./dbm/render";
import { trust } from "./dbm/trust";
import { layers } from "./layers/feature";
import { panel } from "./panel/feature";
import { slices } from "./slices/feature";
import { type Model, until } from "./state/model";
import { Store } from "./state/store";
import { connect } from "./state/sync";
import "./widget.css";

const FEATURES: Feature[] = [trust, layers, colours, slices, panel];

export default () => {
  const store = new Store();
  let mounts: ((slots: Slots) => void)[] = [];
  return {
    initialize: ({ model }: { model: Model }) =>
      until((signal) => {
        connect(model, store, signal);
        mounts = FEATURES.map((feature) => feature(model, store, signal));
        signal.addEventListener("abort", () => store.set({ playing: false }));
      }),
    render: ({ el }: { el: HTMLElement }) =>
      until((signal) => {
        const slots = render(el, store, signal);
        for (const mount of mounts) mount(slots);
      }),
  };
};
