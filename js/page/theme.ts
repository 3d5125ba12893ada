export interface Theme {
  name: "light" | "dark";
  page: string;
  ink: string;
  muted: string;
  line: string;
  accent: string;
}

const LIGHT: Theme = {
  name: "light",
  page: "#ffffff",
  ink: "#1c2026",
  muted: "#5d6572",
  line: "#dde1e6",
  accent: "#2563c9",
};
const DARK: Theme = {
  name: "dark",
  page: "#141518",
  ink: "#e9ebef",
  muted: "#a0a7b3",
  line: "#383c44",
  accent: "#7fb0ff",
};

export const FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif';

let probe: CanvasRenderingContext2D | undefined;
const probed = new Map<string, Uint8ClampedArray>();

/** Red, green, blue and alpha of any CSS colour. */
export function channels(colour: string): Uint8ClampedArray {
  const known = probed.get(colour);
  if (known) return known;
  probe ??= document
    .createElement("canvas")
    .getContext("2d", { willReadFrequently: true }) as CanvasRenderingContext2D;
  probe.clearRect(0, 0, 1, 1);
  probe.fillStyle = colour;
  probe.fillRect(0, 0, 1, 1);
  const { data } = probe.getImageData(0, 0, 1, 1);
  probed.set(colour, data);
  return data;
}

function parentOf(node: Element): Element | undefined {
  return node.parentElement ?? (node.getRootNode() as ShadowRoot).host;
}

/** The theme that suits what is really behind an element, whatever the host calls it. */
export function themeBehind(root: Element): Theme {
  for (let node = parentOf(root); node; node = parentOf(node)) {
    const colour = getComputedStyle(node).backgroundColor;
    if (!colour || colour === "rgba(0, 0, 0, 0)") continue;
    const [red, green, blue, alpha] = channels(colour);
    if (alpha > 127) return 0.2126 * red + 0.7152 * green + 0.0722 * blue < 128 ? DARK : LIGHT;
  }
  // Nothing paints a background, as in a transparent frame. Light text then implies a dark page.
  return channels(getComputedStyle(document.body).color)[1] > 160 ? DARK : LIGHT;
}

export function applyTheme(root: HTMLElement, { name, ...colours }: Theme): void {
  root.dataset.theme = name;
  for (const [key, value] of Object.entries(colours)) root.style.setProperty(`--dbm-${key}`, value);
}
