import type { View } from "../page/view";

/** How far each key moves a slider. */
export const STEPS: Record<string, number> = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageDown: -10,
  PageUp: 10,
  Home: -Infinity,
  End: Infinity,
};

/**
 * The keys that work anywhere in a view: those of the timeline, and Escape. That calls `clear`,
 * which tells whether there was anything to clear.
 */
export function listenForKeys({ root, store }: View, clear: () => boolean): void {
  root.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [{ key }, target] = [event, event.target as HTMLElement];
    if (key === "Escape") {
      if (!clear()) leave(root, target);
    } else if (target.matches("input, select")) return;
    else if (key in STEPS) store.seek(store.epoch + STEPS[key]);
    else if (key === " " && !target.matches("button")) store.togglePlay();
    else return;
    event.preventDefault();
    event.stopPropagation();
  });
}

/** Hand the keys and the wheel back to the notebook. */
function leave(root: HTMLElement, focused: HTMLElement): void {
  focused.blur();
  root.parentElement?.closest<HTMLElement>("[tabindex]")?.focus({ preventScroll: true });
}
