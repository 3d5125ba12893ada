import { element } from "./dom";
import { whole } from "./format";
import { type Pen, shortened } from "./surface";
import { FONT } from "./theme";
import type { View } from "./view";

const [MARGIN, LINE] = [16, 18];
const [WORDS, LETTERS] = [/\S+/g, /\S/gu];
/** The lists that scroll, and where their entries are. */
const SCROLLERS = { ".dbm-classes": "in the legend", ".dbm-list ol": "in the list" };
const CONTROLS = `select:not(.dbm-title), .dbm-toolbar, .dbm-menu, .dbm-icon, .dbm-live,
  .dbm-action, .dbm-link, .dbm-status`;

export function download(blob: Blob, name: string): void {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

/** Download the view as it stands, without its controls and side panel, at the screen's density. */
export function savePicture({ root, theme }: View, name: string): void {
  const body = root.querySelector(".dbm-body") as HTMLElement;
  const [origin, notes] = [body.getBoundingClientRect(), footnotes(body)];
  const canvas = element("canvas");
  canvas.width = (origin.width + 2 * MARGIN) * devicePixelRatio;
  canvas.height = (origin.height + notes.length * LINE + 2 * MARGIN) * devicePixelRatio;
  const pen = canvas.getContext("2d") as Pen;
  pen.fillStyle = theme.page;
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.translate(MARGIN - origin.left, MARGIN - origin.top);
  pen.textBaseline = "middle";
  copy(pen, body, new DOMRect(origin.left - MARGIN, 0, origin.width + 2 * MARGIN));
  Object.assign(pen, { font: `12px ${FONT}`, fillStyle: theme.muted });
  notes.forEach((note, line) => {
    pen.fillText(note, origin.left, origin.bottom + (line + 0.7) * LINE);
  });
  canvas.toBlob((blob) => blob && download(blob, name));
}

/** What the page tells by a control or a scroll bar, which the picture does not have. */
function footnotes(body: Element): string[] {
  const selected = body.querySelector(".dbm-chip:not([hidden])")?.textContent;
  const partial = Object.entries(SCROLLERS).flatMap(([selector, place]) => {
    const entries = [...(body.querySelector(selector)?.children ?? [])];
    const shown = entries.filter((entry) => !isScrolledOff(entry)).length;
    return shown < entries.length
      ? `Out of sight: ${whole(entries.length - shown)} more ${place}`
      : [];
  });
  return selected ? [`In full colour: the ${selected}`, ...partial] : partial;
}

/** Whether an entry of a list that scrolls is out of sight, wholly or in part. */
function isScrolledOff(node: Element): boolean {
  const list = node.parentElement;
  if (!list?.matches(Object.keys(SCROLLERS).join())) return false;
  const [own, within] = [node, list].map((each) => each.getBoundingClientRect());
  return own.top < within.top - 1 || own.bottom > within.bottom + 1;
}

/**
 * Paint an element's canvases, swatches, icons and text where the page has laid them out. Text
 * must keep between the sides of `room`.
 */
function copy(pen: Pen, node: Element, room: DOMRect): void {
  const style = getComputedStyle(node);
  // With `display: contents` an element has no box, and yet its children are on show.
  const shown = style.display === "contents" || node.getClientRects().length;
  if (!shown || node.matches(CONTROLS) || isScrolledOff(node)) return;
  const { left, top, width, height, right, bottom } = node.getBoundingClientRect();
  pen.save();
  pen.globalAlpha *= Number(style.opacity);
  pen.beginPath();
  pen.roundRect(left, top, width, height, Number.parseFloat(style.borderRadius) || 0);
  pen.fillStyle = style.backgroundColor;
  if (node.matches(".dbm-ramp")) {
    const ramp = pen.createLinearGradient(left, 0, left + width, 0);
    ramp.addColorStop(0, "#8881");
    ramp.addColorStop(1, "#888c");
    pen.fillStyle = ramp;
  }
  pen.fill();
  // The line under a figure of the read-out is the key to its curve.
  if (node.matches('.dbm-readout [aria-pressed="true"]')) {
    pen.fillStyle = style.borderBottomColor;
    pen.fillRect(left, bottom - 2, width, 2);
  }
  pen.fillStyle = pen.strokeStyle = style.color;
  pen.font = `${style.fontWeight} ${style.fontSize} ${style.fontFamily}`;
  if (node instanceof HTMLCanvasElement) {
    pen.drawImage(node, Math.round(left), Math.round(top), node.clientWidth, node.clientHeight);
  } else if (node instanceof HTMLSelectElement) {
    pen.fillText(node.selectedOptions[0].text, left, top + height / 2);
  } else if (node instanceof HTMLInputElement && node.type === "text") {
    pen.textAlign = "center";
    pen.fillText(node.value || node.placeholder, left + width / 2, top + height / 2 + 1);
  } else if (node instanceof SVGElement) {
    pen.transform(width / 16, 0, 0, height / 16, left, top);
    pen.lineWidth = 2;
    pen.stroke(new Path2D(node.firstElementChild?.getAttribute("d") ?? ""));
  } else {
    const [from, to] = [Math.max(left, room.left), Math.min(right, room.right)];
    const clips = style.overflowX !== "visible";
    const inner = clips ? new DOMRect(from, 0, Math.max(to - from, 0)) : room;
    if (clips) pen.clip();
    for (const child of node.childNodes) {
      if (child instanceof Element) copy(pen, child, inner);
      else if (child instanceof Text) copyText(pen, child, inner);
    }
    if (style.textDecorationLine === "line-through") pen.fillRect(left, top + height / 2, width, 1);
  }
  pen.restore();
}

/** Word by word, so that lines break where they do on the page. Text too long ends in "…". */
function copyText(pen: Pen, text: Text, room: DOMRect): void {
  const range = new Range();
  const write = (words: string, { top, height }: DOMRect, left: number, most: number) =>
    pen.fillText(words, left, top + height / 2 + 1, most);
  range.selectNodeContents(text);
  const line = range.getBoundingClientRect();
  const [from, to] = [Math.max(line.left, room.left), Math.min(line.right, room.right)];
  if (to - from < line.width - 1) {
    const measure = (words: string) => pen.measureText(words).width;
    const short = shortened(text.data, to - from, measure);
    if (measure(short) <= to - from) write(short, line, from, to - from);
    return;
  }
  const copyPieces = (pieces: RegExp, start: number, end: number) => {
    for (const { 0: piece, index } of text.data.slice(start, end).matchAll(pieces)) {
      range.setStart(text, start + index);
      range.setEnd(text, start + index + piece.length);
      const box = range.getBoundingClientRect();
      const wraps = new Set([...range.getClientRects()].map(({ top }) => top)).size > 1;
      if (wraps && pieces !== LETTERS) copyPieces(LETTERS, range.startOffset, range.endOffset);
      else write(piece, box, box.left, box.width + 1);
    }
  };
  copyPieces(WORDS, 0, text.length);
}
