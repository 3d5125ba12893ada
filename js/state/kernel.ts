/** Whether there is a kernel to ask. A busy one counts, however long it takes. */
import type { Model } from "./model";
import type { Store } from "./store";

/** What a Jupyter host's models know of their channel to the kernel. */
interface Channel {
  comm_live?: boolean;
  comm?: { jsServicesComm?: { isDisposed?: boolean } };
}

/** No event tells of a kernel that was shut down, so the channel is looked at this often, in ms. */
const LOOK_EVERY = 500;

/**
 * anywidget hides the widget's own channel. Its layout is a model in the same kernel, and shows
 * its. A host that has no such thing, like marimo, is taken to have a kernel.
 */
function cutOff(model: Model): boolean {
  const layout = model.get("layout") as Channel | undefined;
  return layout?.comm_live === false || layout?.comm?.jsServicesComm?.isDisposed === true;
}

/** A widget never gets a kernel back: a new one knows nothing of it. */
export function watchKernel(model: Model, store: Store, signal: AbortSignal): void {
  if (model.get("_offline")) {
    store.set({ noKernel: "This page has no model to ask." });
    return;
  }
  const look = () => {
    if (!cutOff(model)) return;
    clearInterval(timer);
    store.set({ noKernel: "This widget has no kernel. Run its cell again." });
  };
  const timer = setInterval(look, LOOK_EVERY);
  signal.addEventListener("abort", () => clearInterval(timer));
  look();
}
