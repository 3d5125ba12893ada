import { clamp } from "../state/viewport";
import { element, fill } from "./dom";

/** One tooltip for a whole view, kept inside the view. Its parent must be positioned. */
export class Tooltip {
  readonly node = element("div", { class: "dbm-tooltip", role: "tooltip", hidden: "" });

  show({ clientX, clientY }: MouseEvent, lines: (Node | string)[][]): void {
    fill(this.node, ...lines.map((line) => element("div", {}, ...line)));
    this.node.hidden = false;
    const box = (this.node.parentElement as HTMLElement).getBoundingClientRect();
    const { offsetWidth: width, offsetHeight: height } = this.node;
    const [x, y] = [clientX - box.left, clientY - box.top];
    const left = clamp(x + 14 + width > box.width ? x - 14 - width : x + 14, 0, box.width - width);
    const top = y + 14 + height > box.height ? y - 14 - height : y + 14;
    this.node.style.transform = `translate(${Math.round(left)}px, ${Math.round(top)}px)`;
  }

  hide(): void {
    this.node.hidden = true;
  }
}
