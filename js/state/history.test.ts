import { expect, test } from "vitest";
import { bytesOf } from "./codec";
import { History } from "./history";
import { pack } from "./kernel.fake";

test("a scrub goes round a few images, and spares the frame that it is compared with", () => {
  const history = new History();
  for (let epoch = 0; epoch < 200; epoch++) {
    history.add(epoch, bytesOf(pack({}, { labels: Uint8Array.of(epoch, 7) })));
  }
  const [first, images] = [history.frame(0), new Set<unknown>()];
  for (let epoch = 1; epoch < 200; epoch++) {
    const labels = history.frame(epoch)?.labels;
    expect(history.frame(0)).toBe(first);
    expect([labels, first?.labels].join()).toBe(`${epoch},7,0,7`);
    images.add(labels);
  }
  expect(images.size).toBeLessThan(4);
});
