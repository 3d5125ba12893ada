/** Numbers and names as the page words them. */

import type { Scene } from "../state/codec";

const NUMBERS = new Intl.NumberFormat("en-US");

export function whole(value: number): string {
  return NUMBERS.format(value);
}

export function counted(count: number, noun: string): string {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** One decimal, and more where that would round to none or to all. */
export function percent(share: number): string {
  const margin = Math.min(share, 1 - share);
  const decimals = margin > 0 && margin < 5e-4 ? Math.ceil(-Math.log10(margin * 100)) : 1;
  // Python, and so an exported figure, rounds an exact tie such as 6.25 to the even digit.
  const tie = (100 * share) % 1 === 0.25 ? 0.01 : 0;
  return `${(100 * share - tie).toFixed(decimals)}%`;
}

/** A model's probability, which is too coarse in the page for more than one decimal. */
export function probability(chance: number): string {
  return percent(Math.round(chance * 1000) / 1000);
}

export function roundPercent(share: number): string {
  return `${Number((100 * share).toPrecision(6))}%`;
}

export function metric(value: number | null): string {
  if (value === null) return "not finite";
  if (Number.isInteger(value) && Math.abs(value) < 1e15) return whole(value);
  const rounded = Number(value.toPrecision(4));
  return Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}

export function className(scene: Scene, index: number): string {
  return scene.names[index] ?? "no answer";
}

/** A sample's true class, unless it is unlabelled. */
export function trueClass({ truth, names }: Scene, row: number): number | undefined {
  return truth && truth[row] < names.length ? truth[row] : undefined;
}

export function isMistake(scene: Scene, predicted: ArrayLike<number>, row: number): boolean {
  const truth = trueClass(scene, row);
  return truth !== undefined && predicted[row] < scene.names.length && predicted[row] !== truth;
}

export function classColour({ colours }: Pick<Scene, "colours">, index: number): string {
  return `rgb(${colours[3 * index]},${colours[3 * index + 1]},${colours[3 * index + 2]})`;
}
