/** Building elements. Text only ever enters the page as text nodes, never as markup. */

type Child = Node | string | false | null | undefined;

export function element<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  attributes: Record<string, string> = {},
  ...children: Child[]
): HTMLElementTagNameMap[K] {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

function present(children: Child[]): (Node | string)[] {
  return children.filter((child): child is Node | string => Boolean(child));
}

/** What each button does. It is looked up at the click, so that `fill` can change it. */
const actions = new WeakMap<Node, ((event: MouseEvent) => void) | undefined>();

/**
 * Make a node's content match `children`, and touch only what differs. So the user keeps focus,
 * selected text, scroll positions and a click that is half made.
 *
 * The children are a description, and may never enter the page: keep no reference to them, and
 * give them no listener but a `button`'s. An element is reused for one of the same tag, class
 * and `data-key`. One of the node's own children stands for itself.
 */
export function fill(node: Element, ...children: Child[]): void {
  const old = [...node.childNodes];
  const kinds = old.map(kindOf);
  let next = 0;
  for (const child of present(children)) {
    const wanted = typeof child === "string" ? new Text(child) : child;
    const match = kinds.indexOf(kindOf(wanted), next);
    if (match < 0) {
      node.insertBefore(wanted, old[next] ?? null);
      continue;
    }
    old.slice(next, match).forEach(discard);
    if (old[match] !== wanted) patch(old[match], wanted);
    next = match + 1;
  }
  old.slice(next).forEach(discard);
}

function kindOf(node: Node): string {
  if (!(node instanceof Element)) return node.nodeName;
  return `${node.nodeName} ${node.getAttribute("class")} ${node.getAttribute("data-key")}`;
}

/** The focus stays in the widget, so that its keys go on working. */
function discard(node: ChildNode): void {
  if (node instanceof Element && node.matches(":focus-within")) {
    node.closest<HTMLElement>(".dbm-widget")?.focus({ preventScroll: true });
  }
  node.remove();
}

function patch(node: Node, wanted: Node): void {
  if (!(node instanceof HTMLElement || node instanceof SVGElement)) {
    if (node.nodeValue !== wanted.nodeValue) node.nodeValue = wanted.nodeValue;
    return;
  }
  const model = wanted as Element;
  for (const name of node.getAttributeNames()) {
    if (!model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const name of model.getAttributeNames()) {
    const value = model.getAttribute(name) ?? "";
    if (node.getAttribute(name) === value) continue;
    // A content security policy may forbid the attribute, but not the property.
    if (name === "style") node.style.cssText = value;
    else node.setAttribute(name, value);
  }
  if (actions.has(model)) actions.set(node, actions.get(model));
  if (node instanceof HTMLCanvasElement) {
    const pen = node.getContext("2d");
    pen?.resetTransform();
    pen?.clearRect(0, 0, node.width, node.height);
    pen?.drawImage(model as HTMLCanvasElement, 0, 0);
  }
  fill(node, ...model.childNodes);
}

/** Set attributes, but for those that stay the same: even that would have the page restyled. */
export function update(node: Element, attributes: Record<string, string | number | boolean>): void {
  for (const [name, value] of Object.entries(attributes)) {
    if (node.getAttribute(name) !== String(value)) node.setAttribute(name, String(value));
  }
}

/** The parts of a caption. A line breaks between them, and not within one. */
export function phrases(words: (string | false)[]): Child[] {
  return words.flatMap((part) => (part ? [" · ", element("span", {}, part)] : [])).slice(1);
}

export function swatch(colour: string): HTMLElement {
  const dot = element("span", { class: "dbm-swatch" });
  dot.style.background = colour;
  return dot;
}

/** Strokes on a 16 × 16 grid. */
const ICONS = {
  pan: "M8 1.5v13M1.5 8h13M6 3.5l2-2 2 2M6 12.5l2 2 2-2M3.5 6l-2 2 2 2M12.5 6l2 2-2 2",
  box: "M2.5 5V2.5H5M7 2.5h2M11 2.5h2.5V5M13.5 7v2M13.5 11v2.5H11M9 13.5H7M5 13.5H2.5V11M2.5 9V7",
  lasso:
    "M4.2 10C2.8 9.2 2 8 2 6.7 2 4.3 4.7 2.5 8 2.5s6 1.8 6 4.2S11.3 11 8 11H6.7M6.7 11a1.4 1.4 0 1 0-2.8 0 1.4 1.4 0 0 0 2.8 0M5.3 12.4c0 1.2-.6 1.9-1.8 2.2",
  reset: "M2 7.5l6-5 6 5M3.8 6.3v7.2h8.4V6.3",
  save: "M8 2v8M5 7.2l3 3 3-3M2.5 11v2.5h11V11",
  expand: "M9.5 2.5h4v4M13.5 2.5l-4 4M6.5 13.5h-4v-4M2.5 13.5l4-4",
  options:
    "M2 5h6M11 5h3M2 11h3M8 11h6M8 5a1.5 1.5 0 1 0 3 0 1.5 1.5 0 0 0-3 0M5 11a1.5 1.5 0 1 0 3 0 1.5 1.5 0 0 0-3 0",
  play: "M5 3l8 5-8 5z",
  pause: "M4.5 3.5h2v9h-2zM9.5 3.5h2v9h-2z",
  lock: "M3.5 7.5h9v6h-9zM5.5 7.5V5a2.5 2.5 0 0 1 5 0v2.5",
  cross: "M4.5 4.5l7 7M11.5 4.5l-7 7",
  smallCross: "M6 6l4 4M10 6l-4 4",
  table: "M2.5 3.5h11v9h-11zM2.5 6.5h11M2.5 9.5h11M6.5 3.5v9",
  back: "M9.5 4l-4 4 4 4",
  trail: "M2 12l4-6 4 4 4-6",
  ring: "M3.5 8a4.5 4.5 0 1 0 9 0 4.5 4.5 0 0 0-9 0M7.3 8a.7.7 0 1 0 1.4 0 .7.7 0 0 0-1.4 0",
};

export function icon(name: keyof typeof ICONS): SVGElement {
  return glyph(ICONS[name]);
}

/** An icon from any SVG path on that grid. */
export function glyph(strokes: string): SVGElement {
  const make = (tag: string) => document.createElementNS("http://www.w3.org/2000/svg", tag);
  const [svg, path] = [make("svg"), make("path")];
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", strokes);
  svg.append(path);
  return svg;
}

export function button(
  attributes: Record<string, string>,
  onClick: (event: MouseEvent) => void,
  ...children: Child[]
): HTMLButtonElement {
  const node = element("button", { type: "button", ...attributes }, ...children);
  actions.set(node, onClick);
  node.addEventListener("click", (event) => actions.get(node)?.(event));
  return node;
}

/** JupyterLab cancels the Enter key, and with it the event that it would cause. */
export function onEnter(input: HTMLElement, action: () => void): void {
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    event.stopPropagation();
    action();
  });
}

export function iconButton(
  name: keyof typeof ICONS,
  label: string,
  onClick: () => void,
  hint = label,
): HTMLButtonElement {
  return button({ class: "dbm-icon", "aria-label": label, title: hint }, onClick, icon(name));
}
