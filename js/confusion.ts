/** ConfusionWidget's entry point. Its store, star and timeline are the main widget's. */

import { render } from "./confusion/render";
import { Session } from "./confusion/session";
import { type Model, until } from "./state/model";
import { Store } from "./state/store";
import { syncEpoch, syncField, syncRun, syncSelection } from "./state/sync";
import "./widget.css";
import "./confusion/confusion.css";

export default () => {
  const store = new Store();
  let session: Session;
  return {
    initialize: ({ model }: { model: Model }) =>
      until((signal) => {
        for (const sync of [syncRun, syncEpoch, syncSelection]) sync(model, store, signal);
        syncField(model, store, signal, "curves");
        session = new Session(model, store, signal);
        signal.addEventListener("abort", () => store.set({ playing: false }));
      }),
    render: ({ el }: { el: HTMLElement }) => until((signal) => render(el, session, signal)),
  };
};
