import { Menu, type Toggle } from "../page/menu";
import type { View } from "../page/view";
import type { StarOptions } from "./geometry";

export type Option<T> = [text: string, value: T, hint: string];

export const KINDS: Option<StarOptions["kind"]>[] = [
  ["Star", "star", "Teeth show the error rates"],
  ["Gear", "gear", "Teeth show one minus the error rates"],
];
export const LAYOUTS: Option<boolean>[] = [
  ["Balanced", true, "Every class has the same angle"],
  ["Imbalanced", false, "A class's angle follows its number of samples"],
];
export const SCALES: Option<StarOptions["scale"]>[] = [
  ["Linear", "linear", "A tooth's length follows its share"],
  ["Area", "area", "A tooth's area follows its share"],
  ["Log", "log", "Logarithmic, from 0.01% at the centre"],
];

/** A button that opens the star's three choices. */
export class StarOptionsPart extends Menu {
  constructor({ store, signal }: View) {
    super("Star options", signal);
    const choices = <K extends keyof StarOptions>(key: K, options: Option<StarOptions[K]>[]) =>
      options.map(
        ([text, value, hint]): Toggle => ({
          text,
          hint,
          chosen: () => store.state.star[key] === value,
          choose: () => store.set({ star: { ...store.state.star, [key]: value } }),
        }),
      );
    this.choose("Shape", choices("kind", KINDS));
    this.choose("Sectors", choices("balanced", LAYOUTS));
    this.choose("Scale", choices("scale", SCALES));
  }
}
