/** Asks the kernel about the inspected sample or spot, and for thumbnails that the page lacks. */

import { ownField } from "../state/blends";
import { changes } from "../state/changes";
import { bytesOf, opened } from "../state/codec";
import { type Model, post, watch } from "../state/model";
import type { Point } from "../state/viewport";
import { type Blend, type Inspector, type InspectorState, NO_REPORT, type Scores } from "./state";
import { Thumbnails } from "./thumbnails";

interface Answer {
  row?: number;
  rows?: number[];
  weights?: number[];
  point?: Point;
  epoch?: number;
  stamp?: string;
  packet?: DataView;
  scores?: [epoch: number, Scores][];
  reason?: string;
}

/** Scrubbing asks about a spot only once it rests for this many milliseconds. */
const REST = 120;
/** How many thumbnails are asked for at once, and how many answers are kept. */
const [MOST_ROWS, MOST_ANSWERS] = [120, 12];
const BEST = 6;
/** What the user can ask the model: the request, and where the state holds it and its answer. */
const QUESTIONS = [
  ["_counterfactual", "question", "answer"],
  ["_explanation", "explained", "explanation"],
] as const;

/** The places of the highest values, with those values. */
function highest(values: ArrayLike<number>): [number, number][] {
  const pairs = Array.from(values, (value, place): [number, number] => [place, value]);
  return pairs.sort((a, b) => b[1] - a[1]).slice(0, BEST);
}

/** Sends one kind of question, and sends it again whenever the threshold comes to rest. */
function connectQuestion(
  model: Model,
  inspector: Inspector,
  [key, questionField, answerField]: (typeof QUESTIONS)[number],
  signal: AbortSignal,
): void {
  const { store } = inspector;
  const changed = { samples: changes(), question: changes(), threshold: changes() };
  let timer: ReturnType<typeof setTimeout> | undefined;
  let stamp: string | undefined;
  const reconsider = () => {
    const { [questionField]: question, inspected } = inspector.state;
    const { threshold } = store;
    const [gone, moved] = [changed.samples(store.state.generation), changed.threshold(threshold)];
    if (!(changed.question(question) || gone || moved)) return;
    clearTimeout(timer);
    stamp = undefined;
    if (!question) return;
    if (gone || question.row !== inspected?.row)
      return inspector.set({ [questionField]: undefined, [answerField]: undefined });
    const send = () => {
      if (!signal.aborted) stamp = post(model, `${key}_wanted`, { ...question, threshold });
    };
    if (!moved) return send();
    timer = setTimeout(send, REST);
    inspector.set({ [answerField]: undefined });
  };
  const receive = () => {
    const answer = model.get(key) as Answer | undefined;
    if (!stamp || answer?.stamp !== stamp) return;
    const sample = answer.packet?.byteLength ? new Thumbnails(bytesOf(answer.packet)) : undefined;
    inspector.set({ [answerField]: { ...answer, sample } });
  };
  watch(model, key, receive, signal);
  store.subscribe(reconsider, signal);
  reconsider();
}

export function connectInspector(model: Model, inspector: Inspector, signal: AbortSignal): void {
  const { store } = inspector;
  const read = (key: string): Answer => {
    const answer = (model.get(key) ?? {}) as Answer;
    return answer.packet?.byteLength ? answer : { ...answer, packet: undefined };
  };
  const changed = {
    samples: changes(),
    plane: changes(),
    selection: changes(),
    subject: changes(),
  };
  let timer: ReturnType<typeof setTimeout> | undefined;
  let asked = false;
  let lacking: number[] = [];
  let fetching: ReturnType<typeof setTimeout> | undefined;

  const receiveAll = () => {
    const { packet, reason } = read("_inspect_all");
    inspector.set({ thumbnails: packet ? new Thumbnails(bytesOf(packet)) : reason });
  };
  // While the kernel is busy only the last request counts, so each repeats those still open.
  const fetch = (row: number) => {
    if (store.state.noKernel || lacking.includes(row)) return;
    lacking = [...lacking, row].slice(-MOST_ROWS);
    clearTimeout(fetching);
    fetching = setTimeout(
      () => signal.aborted || post(model, "_inspect_rows", { rows: lacking }),
      40,
    );
  };
  // The first sample tells what kind they all are, so it stays.
  const kept = (some: Thumbnails[]) => {
    const all = [...some, ...inspector.state.fetched];
    const fetched = all.filter(({ rows }, i) => i < MOST_ANSWERS || rows?.includes(0));
    return some.length ? { fetched } : {};
  };
  const receiveThumbnails = () => {
    const { packet, rows, reason } = read("_inspect_thumbnails");
    // Those that failed stay among the lacking, so that they are not asked for over and over.
    inspector.set({ unfetched: reason && `The samples cannot be shown. ${reason}` });
    if (!packet) return;
    lacking = lacking.filter((row) => !rows?.includes(row));
    inspector.set(kept([new Thumbnails(bytesOf(packet), rows)]));
  };
  const receiveVectors = () => {
    let found: ReturnType<InspectorState["vectors"]>;
    inspector.set({ vectors: () => (found ??= opened(model.get("_vectors"))) });
  };
  const receiveReport = (answer = read("_inspect_answer")) => {
    const { row, point, packet, scores = [], reason, rows, weights = [], epoch = 0 } = answer;
    const { inspected, report } = inspector.state;
    if (!inspected || inspected.row !== row || String(inspected.point) !== String(point)) return;
    const input = packet && !rows ? new Thumbnails(bytesOf(packet)) : report.input;
    const blend: Blend | undefined = rows?.map((own, i) => [own, weights[i]]);
    const blends = blend ? new Map(report.blends).set(epoch, blend) : report.blends;
    const all = new Map([...report.scores, ...scores]);
    const some = packet && rows ? [new Thumbnails(bytesOf(packet), rows)] : [];
    inspector.set({ report: { input, scores: all, blends, reason }, ...kept(some) });
  };
  const ask = (epoch: number) => {
    const { inspected } = inspector.state;
    const [point, field] = [inspected?.point, ownField(model, store)];
    if (point && field) {
      const blend = highest(field().weights(point));
      const [rows, weights] = [0, 1].map((part) => blend.map((pair) => pair[part]));
      const scores: Answer["scores"] = [[epoch, highest(field().chances(point))]];
      receiveReport({ point, epoch, rows, weights, scores });
    } else if (!store.state.noKernel) {
      post(model, "_inspect_wanted", { ...inspected, epoch });
    }
  };
  const reconsider = () => {
    const { history, selection, playing } = store.state;
    const { inspected, galleryPage, report } = inspector.state;
    if (changed.samples(store.state.generation) && inspected)
      return inspector.set({ inspected: undefined });
    // A spot stands for another input on a new plane.
    if (changed.plane(history) && inspected) {
      return inspector.set({
        inspected: inspected.point ? undefined : { ...inspected },
        report: NO_REPORT,
      });
    }
    if (changed.selection(selection) && galleryPage) return inspector.set({ galleryPage: 0 });
    const epoch = inspected?.point && !playing ? store.epoch : undefined;
    if (!changed.subject(inspected, epoch)) return;
    clearTimeout(timer);
    if (inspected?.point && (epoch === undefined || report.scores.has(epoch))) return;
    // An empty request stops the kernel from sending a sample's scores with each new frame.
    if (inspected || asked) timer = setTimeout(ask, REST, epoch ?? 0);
    asked = Boolean(inspected);
  };
  inspector.share(model, "_brush", "brush", signal);
  inspector.set({ fetch });
  receiveAll();
  receiveVectors();
  watch(model, "_vectors", receiveVectors, signal);
  for (const each of QUESTIONS) connectQuestion(model, inspector, each, signal);
  watch(model, "_inspect_all", receiveAll, signal);
  watch(model, "_inspect_thumbnails", receiveThumbnails, signal);
  watch(model, "_inspect_answer", receiveReport, signal);
  store.subscribe(reconsider, signal);
  signal.addEventListener("abort", () => clearTimeout(timer));
  reconsider();
}
