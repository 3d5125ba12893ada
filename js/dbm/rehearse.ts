import type { Part, View } from "../page/view";

/** Milliseconds between rounds, so that paints and input come first. */
const PAUSE = 20;
/** A round draws this many epochs. The rounds end after as many milliseconds of work. */
const [EPOCHS, BUDGET] = [3, 200];

/**
 * Once a run can be scrubbed, draw some of its epochs between paints, so that none is seen. The
 * browser then compiles the drawing code while the page is idle, and not at the start of a scrub.
 */
export function rehearse({ store, signal }: View, parts: Part[]): void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const draw = () => {
    for (const part of parts) part.draw();
  };
  const round = (shown: number, first: number, spent: number) => {
    // A view that is in use needs no rehearsal.
    if (store.epoch !== shown || spent > BUDGET) return;
    const start = performance.now();
    // A part that has been resized tells the store, and listeners must not hear of it in a peek.
    draw();
    for (let i = first; i < first + EPOCHS; i++) store.peek(i ** 2 % (store.newest + 1), draw);
    draw();
    const cost = Math.max(performance.now() - start, PAUSE);
    timer = setTimeout(round, PAUSE, shown, first + EPOCHS, spent + cost);
  };
  const consider = () => {
    if (store.newest) timer ??= setTimeout(round, PAUSE, store.epoch, 0, 0);
  };
  store.subscribe(consider, signal);
  signal.addEventListener("abort", () => clearTimeout(timer));
  consider();
}
