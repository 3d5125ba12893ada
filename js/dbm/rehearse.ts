import type { Part, View } from "../page/view";

/** Milliseconds from when a run can be scrubbed, so that the first paint comes first. */
const DELAY = 100;

/**
 * Draw a few other epochs once, between two paints, so that none is seen. The browser then compiles
 * the pixel loops while the page is idle, and not during the first frames of a scrub.
 */
export function rehearse({ store, signal }: View, parts: Part[]): void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const draw = () => {
    for (const part of parts) part.draw();
  };
  const run = () => {
    // A part that has been resized tells the store, and listeners must not hear of it in a peek.
    draw();
    for (const share of [0, 0.1, 0.5]) store.peek(Math.floor(share * store.newest), draw);
    draw();
  };
  const consider = () => {
    if (store.newest) timer ??= setTimeout(run, DELAY);
  };
  store.subscribe(consider, signal);
  signal.addEventListener("abort", () => clearTimeout(timer));
  consider();
}
