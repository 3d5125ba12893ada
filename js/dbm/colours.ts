/** Colouring the samples by a column: a chooser in the map's menu, and a key beside the legend. */

import { type Colouring, colouringOf, RAMP } from "../map/colouring";
import { button, element, fill, iconButton, swatch } from "../page/dom";
import { classColour } from "../page/format";
import { rampKey } from "../page/ramp";
import { changes } from "../state/changes";
import { columnTitle } from "../state/rows";
import { rowsWhere } from "../state/selection";
import type { Feature } from "./features";

const OWN = { "": "True class", predicted: "Predicted class", confidence: "Confidence" };

export const colours: Feature =
  (_model, store) =>
  ({ view, menu, legend }) => {
    const chooser = element("select", { "aria-label": "Colour samples by" });
    chooser.addEventListener("change", () => store.set({ colour: chooser.value }));
    menu.row("Colour", chooser);
    const node = element("div", { class: "dbm-colours", role: "group", "aria-label": "Colours" });
    legend.prepend(node);
    const changed = { options: changes(), key: changes() };

    const key = (colouring: Colouring) => {
      const { name, entries, ends, codes } = colouring;
      const entry = ([text, code]: [string, number]) =>
        button(
          { title: `Select the samples whose ${name} is ${text}` },
          ({ shiftKey }) =>
            store.select(
              rowsWhere(codes.length, (row) => codes[row] === code),
              shiftKey,
            ),
          swatch(classColour(colouring, code)),
          element("span", { class: "dbm-name" }, text),
        );
      const [low, high] = ends ?? [];
      return [
        low && high && rampKey({ title: "", colours: RAMP, low, high }),
        ...entries.map(entry),
      ];
    };
    const draw = () => {
      const { colour, columns, columnNames, noKernel, scene } = store.state;
      if (changed.options(colour, columns, columnNames, noKernel, scene)) {
        const own = Object.entries(OWN).map(([value, text]) =>
          element("option", { value }, value || scene?.truth ? text : "Class"),
        );
        const given = [...columns.values()].filter(({ key }) => key.startsWith("values "));
        const others = [
          ...columnNames.map((name) => [`column ${name}`, name]),
          ...given.map((column) => [column.key, columnTitle(column, columnNames)]),
        ].map(([value, text]) => {
          const option = element("option", { value }, text);
          option.disabled = Boolean(noKernel) && !columns.has(value);
          return option;
        });
        fill(chooser, ...own, ...others);
        chooser.value = colour;
      }
      const colouring = colouringOf(store);
      if (!changed.key(colour, colouring, noKernel)) return;
      node.hidden = !colour;
      const lack = colour.startsWith("column ")
        ? (noKernel ?? "The column will follow as soon as the kernel is free…")
        : "This frame has no such values.";
      fill(
        node,
        element("b", {}, `Samples by ${colouring?.name ?? colour.replace("column ", "")}`),
        ...(colouring ? key(colouring) : [lack]),
        iconButton("cross", "Colour by class again", () => store.set({ colour: "" })),
      );
    };
    view.add({ node, draw });
  };
