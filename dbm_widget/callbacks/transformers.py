"""Hugging Face's ``Trainer``."""

import math
from contextlib import nullcontext
from typing import Any

from transformers import TrainerCallback

from dbm_widget.models.isolation.weights import SavedWeights
from dbm_widget.recording.pacing import pace

# These say how the job is running, not how the model is doing.
_BOOKKEEPING = ("epoch", "runtime", "per_second", "total_flos", "_time", "tokens_seen")


class TransformersCallback(TrainerCallback):
    """Record a fit by Hugging Face's ``Trainer``.

    Parameters
    ----------
    target : DBMWidget or Recorder
        Where the frames go.
    every : int
        The number of epochs or steps between frames. The last is always recorded.
    unit : {"epoch", "step"}
        What ``every`` counts.
    budget : float, optional
        The most time to spend on frames, as a share of the training time: 0.05 is 5%.

    Examples
    --------
    >>> Trainer(model, args, train_dataset=data, callbacks=[TransformersCallback(w)]).train()
    """

    # The last epoch's. Version 4 restores the best weights before any hook hears of the end.
    _weights: SavedWeights | None = None

    def __init__(
        self, target: Any, *, every: int = 1, unit: str = "epoch", budget: float | None = None
    ) -> None:
        self._pacer = pace(target, every, unit, budget)
        self._ended: int | None = None
        self._logs: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_weights": None}

    def on_train_begin(self, args: Any, state: Any, control: Any, **context: Any) -> None:
        self._ended, self._logs, self._weights = None, {}, None
        by_step = self._pacer.unit == "step"
        self._pacer.begin(state.global_step if by_step else int(state.epoch or 0))

    # The trainer logs and evaluates after these two hooks, so each frame waits for the next hook.
    def on_step_end(self, args: Any, state: Any, control: Any, **context: Any) -> None:
        if self._pacer.unit == "step":
            self._ended = state.global_step

    def on_epoch_end(self, args: Any, state: Any, control: Any, **context: Any) -> None:
        if self._pacer.unit == "epoch":
            self._ended = math.ceil(round(state.epoch, 6))
        if args.load_best_model_at_end and state.is_world_process_zero:
            self._save(context["model"])

    def on_evaluate(self, args: Any, state: Any, control: Any, **context: Any) -> None:
        if self._weights is not None:  # A schedule-free optimiser has changed them to evaluate.
            self._save(context["model"])

    def on_step_begin(self, args: Any, state: Any, control: Any, **context: Any) -> None:
        self._weights = None
        self._catch_up(state, context["model"])

    def on_log(self, args: Any, state: Any, control: Any, **context: Any) -> None:
        logs = context["logs"]
        if "train_runtime" not in logs:
            self._logs |= {name: logs[name] for name in logs if not name.endswith(_BOOKKEEPING)}
        else:  # The summary of the fit.
            self._finish(state, context["model"])

    def on_train_end(self, args: Any, state: Any, control: Any, **context: Any) -> None:
        self._finish(state, context["model"])
        if state.is_world_process_zero:
            self._pacer.record_final(context["model"])

    def _catch_up(self, state: Any, model: Any) -> None:
        ended, self._ended = self._ended, None
        if ended is not None and state.is_world_process_zero and self._pacer.advance(ended):
            self._pacer.record(model, self._logs)
            self._logs = {}

    def _save(self, model: Any) -> None:
        self._weights = None
        with self._pacer.guard():
            self._weights = SavedWeights(model)

    def _finish(self, state: Any, model: Any) -> None:
        weights, self._weights = self._weights, None
        with self._pacer.guard(), weights.in_place() if weights else nullcontext():
            self._catch_up(state, model)
            if state.is_world_process_zero:
                self._pacer.finish(model, self._logs)
