import { expect, test } from "vitest";
import { bytesOf, type DecisionMap, unpack } from "./codec";
import { pack } from "./kernel.fake";

test.each([7, 8])("an image %i wide is summed from its steps, which wrap round", (width) => {
  const image = new Uint8Array(5 * width).map((_, i) => i * i * 37);
  const levels = image.map((value, i) => value - (image[i - width] ?? 0));
  const packet = bytesOf(pack({ width, height: 5 }, { levels }));
  expect(unpack<DecisionMap>(packet).levels).toEqual(image);
});
