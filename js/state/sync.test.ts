import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { FakeModel, frame, pack, scene } from "./kernel.fake";
import { Store } from "./store";
import { connect } from "./sync";

let model: FakeModel;
let store: Store;
let controller: AbortController;
const rest = (milliseconds = 500) => vi.advanceTimersByTimeAsync(milliseconds);

beforeEach(async () => {
  vi.useFakeTimers();
  [model, store, controller] = [new FakeModel(), new Store(), new AbortController()];
  connect(model, store, controller.signal);
  for (const epoch of [0, 1, 2]) model.update(epoch);
  await rest();
});
afterEach(() => vi.useRealTimers());

test("the view follows the run until the user scrubs back, whatever a busy kernel says", async () => {
  expect(store.frame?.label).toBe("frame 2");
  store.seek(1);
  model.update(3);
  await rest();
  expect([store.epoch, store.newest, model.get("epoch")]).toEqual([1, 3, 1]);
  expect(model.sent("_shown")).toMatchObject([{ epoch: 1, moves: 0 }]);
  store.seek(Infinity);
  model.update(4);
  await rest();
  expect(store.frame?.label).toBe("frame 4");
});

test("code that sets the epoch is obeyed", async () => {
  store.seek(0);
  await rest();
  model.receive({ epoch: 2, _cursor: { epoch: 2, moves: 1 } });
  await rest();
  expect(store.state.held).toBeNull();
});

test("a frame that comes before its epoch does not leave the view behind", async () => {
  model.receive({ _head: { revision: 0, edition: 0, count: 4 }, _frame_3: frame("early") });
  await rest();
  model.update(4);
  await rest();
  store.select(Uint32Array.of(1));
  await rest();
  expect([store.epoch, store.state.held]).toEqual([4, null]);
});

test("a link from a longer run is followed and not pulled back", async () => {
  model.set("epoch", 0);
  await rest();
  expect(store.epoch).toBe(0);
  model.set("epoch", 9);
  await rest();
  expect([store.epoch, model.get("epoch")]).toEqual([2, 9]);
});

test("a lost frame is asked for, and fills its gap", async () => {
  model.update(4);
  await rest();
  expect(model.sent("_missing")).toMatchObject([{ frames: [3] }]);
  model.receive({ _frame_3: frame("late"), _head: { revision: 0, edition: 0, count: 5 } });
  await rest();
  expect(store.state.history.frame(3)?.label).toBe("late");
  expect(model.sent("_missing")).toHaveLength(1);
});

test("frames of an earlier layout are never shown on a new one", async () => {
  const _head = { revision: 1, edition: 1, count: 3 };
  model.receive({ _scene: scene(1), _frame_2: frame("new", 1), _head });
  await rest();
  expect(store.frame?.label).toBe("new");
  expect(store.state.history.gaps()).toEqual([0, 1]);
});

test("a zoom is asked for once it rests, and a stale answer is dropped", async () => {
  const window = [0.2, 0.1, 0.5, 0.4] as const;
  store.set({ viewport: [0.1, 0.1, 0.6, 0.6] });
  await rest(50);
  store.set({ viewport: window });
  await rest(3_600_000);
  expect(model.sent("_wanted")).toMatchObject([{ epoch: 2, window }]);
  const answer = { epoch: 2, window, revision: 0, reason: "", packet: pack({ width: 7 }, {}) };
  for (const stale of [{ epoch: 1 }, { window: [0, 0, 0.5, 0.5] }, { revision: 1 }]) {
    model.receive({ _sharp: { ...answer, ...stale } });
    await rest();
    expect(store.state.sharpening.state).toBe("pending");
  }
  model.receive({ _sharp: answer });
  await rest();
  expect(store.state.sharp?.map.width).toBe(7);
});

test.each([{ comm_live: false }, { comm: { jsServicesComm: { isDisposed: true } } }])(
  "a zoom stops waiting when the channel to the kernel is cut: %j",
  async (cut) => {
    const layout = { comm_live: true };
    model.receive({ layout });
    store.set({ viewport: [0.1, 0.1, 0.6, 0.6] });
    await rest(60_000);
    expect(store.state.sharpening.state).toBe("pending");
    Object.assign(layout, cut);
    await rest();
    expect(store.state.sharpening).toMatchObject({ reason: expect.stringContaining("no kernel") });
  },
);

test("a selection goes to the kernel once, and comes from it", async () => {
  store.select(Uint32Array.of(0, 1, 2).subarray(1));
  await rest();
  const [sent] = model.sent("selection") as DataView[];
  expect([...new Uint32Array(sent.buffer)]).toEqual([1, 2]);
  model.receive({ selection: new DataView(Uint32Array.of(0).buffer) });
  await rest();
  expect([...store.state.selection]).toEqual([0]);
  expect(model.sent("selection")).toHaveLength(1);
});

test("playing starts over, and ends live", async () => {
  store.togglePlay();
  expect(store.epoch).toBe(0);
  await rest(5000);
  expect(store.state).toMatchObject({ held: null, playing: false });
});

test("nothing listens once the model is gone", () => {
  expect(model.listening).toBeGreaterThan(0);
  controller.abort();
  expect(model.listening).toBe(0);
});
