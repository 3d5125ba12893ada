/** Asks the kernel for the layer of the frame on show, and keeps the answers. */

import { bytesOf } from "../state/codec";
import { type Model, post, type Answer as Reply, watch } from "../state/model";
import {
  type Choice,
  isComputed,
  keyOf,
  type LayerState,
  type Layers,
  type Outcome,
} from "./state";

interface Answer extends Reply {
  layer?: Choice;
  epoch: number;
}

/** How long the view must rest before the kernel is asked, in milliseconds. */
const REST = 250;
/** How many bytes of packed pictures to keep. */
const BUDGET = 128e6;

function trimmed(outcomes: Map<string, Outcome>): Map<string, Outcome> {
  let size = [...outcomes.values()].reduce((sum, outcome) => sum + outcome.length, 0);
  for (const [key, outcome] of outcomes) {
    if (size <= BUDGET || outcomes.size === 1) break;
    outcomes.delete(key);
    size -= outcome.length;
  }
  return outcomes;
}

export function connectLayers(model: Model, layers: Layers, signal: AbortSignal): void {
  const { store } = layers;
  const outcomeOf = ({ packet, reason }: Answer) => reason ?? bytesOf(packet);
  layers.set({ defaults: (model.get("_layer_defaults") ?? {}) as LayerState["defaults"] });
  // In this order, so that the kernel stops computing every frame before it hears of a new layer.
  layers.share(model, "_layer_always", "always", signal);
  layers.share(model, "_layer", "layer", signal);
  if (model.get("_offline")) {
    const held = (model.get("_layer_pictures") ?? []) as (Answer & { layer: Choice })[];
    layers.set({
      held: held.map(({ layer }) => layer),
      outcomes: new Map(held.map((one) => [keyOf(one.layer, one.epoch), outcomeOf(one)])),
    });
    return;
  }

  let { history } = store.state;
  let { layer } = layers.state;
  let wanted: string | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const reconsider = () => {
    const [{ state }, { epoch }] = [layers, store];
    if (store.state.history !== history || state.layer !== layer) {
      // A new plane outdates every picture, and choosing a layer again retries what was refused.
      const kept = store.state.history === history ? [...state.outcomes] : [];
      [history, layer, wanted] = [store.state.history, state.layer, undefined];
      clearTimeout(timer);
      layers.set({ outcomes: new Map(kept.filter(([, one]) => typeof one !== "string")) });
      return;
    }
    const key = keyOf(layer, epoch);
    const needed = isComputed(state) && history.count > 0 && !state.outcomes.has(key);
    const request = needed && !store.state.playing && !store.state.noKernel ? key : undefined;
    if (request === wanted) return;
    wanted = request;
    clearTimeout(timer);
    if (request) timer = setTimeout(() => post(model, "_layer_wanted", { layer, epoch }), REST);
  };
  const receive = () => {
    const answer = model.get("_layer_picture") as Answer | undefined;
    const { revision } = model.get("_scene") as { revision: number };
    if (!answer?.layer || (answer.revision ?? revision) !== revision) return;
    const outcomes = new Map(layers.state.outcomes);
    outcomes.set(keyOf(answer.layer, answer.epoch), outcomeOf(answer));
    layers.set({ outcomes: trimmed(outcomes) });
  };
  const report = () =>
    layers.set({ progress: model.get("_layer_progress") as LayerState["progress"] });
  receive();
  watch(model, "_layer_picture", receive, signal);
  watch(model, "_layer_progress", report, signal);
  store.subscribe(reconsider, signal);
  signal.addEventListener("abort", () => clearTimeout(timer));
  reconsider();
}
