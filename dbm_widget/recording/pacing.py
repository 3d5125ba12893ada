"""Decide which moments of a training loop become frames, and never let one end the training."""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from time import perf_counter
from typing import Any, NamedTuple, Self
from weakref import WeakValueDictionary

from dbm_widget.core.checks import check_choice, check_count, is_number
from dbm_widget.core.messages import warn_only
from dbm_widget.data.samples import Samples
from dbm_widget.models.isolation.distributed import is_secondary
from dbm_widget.recording.metrics import StepLabel, logged_metrics
from dbm_widget.recording.pipelines import warn_if_untransformed
from dbm_widget.recording.recording import Recording, RecordingOwner, recording_of

Logs = Mapping[Any, Any] | Callable[[], Mapping[Any, Any]]

# A pickle holds only a key to this table, so a checkpoint never contains the run or the samples.
_targets: WeakValueDictionary[str, Any] = WeakValueDictionary()
_IMPORTED_IN = os.getpid()


class _GivenOutputs(NamedTuple):
    scores: Any
    embeddings: Any


class Pacer:
    """The part that all callbacks share. They report each epoch or step, and the end.

    A copy records to the same target. So does a pickle, for as long as that target lives in the
    process that loads it. Users' checkpoints hold such pickles, so this class keeps its name and
    its state, also at ``dbm_widget.runs.pacing``.
    """

    # With no __dict__, a search for the networks inside a model that holds a callback stops here.
    __slots__ = (
        "_cost",
        "_count",
        "_key",
        "_recorded",
        "_spent",
        "_start",
        "_warned",
        "budget",
        "every",
        "target",
        "unit",
    )

    def __init__(self, target: Any, every: int, unit: str, budget: float | None) -> None:
        if not isinstance(target, RecordingOwner):
            raise TypeError(
                f"A callback records to a DBMWidget or a Recorder; got {type(target).__name__}. "
                "Pass one as its first argument."
            )
        if budget is not None and not (is_number(budget) and 0 < budget < 1):
            raise ValueError(
                f"budget is a share of the training time, between 0 and 1; got {budget!r}. "
                "For at most 5%, pass budget=0.05."
            )
        key = uuid.uuid4().hex
        _targets[key] = target
        self.__setstate__((key, check_count("every", every), unit, budget))

    def __getstate__(self) -> tuple[str, int, str, float | None]:
        return self._key, self.every, self.unit, self.budget

    def __setstate__(self, state: tuple[str, int, str, float | None]) -> None:
        self._key, self.every, self.unit, self.budget = state
        self.target = _targets.get(self._key)
        self._warned = False
        self._cost: float | None = None
        self._spent = 0.0
        self._start: float | None = None
        self._count = self._recorded = 0

    def begin(self, count: int = 0) -> None:
        """A fit starts, with ``count`` epochs or steps already behind it."""
        self._count = self._recorded = count
        builder = None if self.target is None else recording_of(self.target).builder
        reader = builder and builder.reader
        if reader and reader.preprocess is None and isinstance(reader.inputs, Samples):
            with self.guard():
                warn_if_untransformed(reader.inputs)
        self._start, self._spent = perf_counter(), 0.0

    def advance(self, count: int) -> bool:
        """``count`` epochs or steps are done. Returns whether a frame is due."""
        # A framework may run several steps between two calls, and so pass over a multiple.
        crossed = count // self.every > self._count // self.every
        self._count = count
        return crossed and self._affordable()

    def tick(self, count: int, model: Any, logs: Logs, label: str | None = None) -> None:
        if self.advance(count):
            self.record(model, logs, label)

    def finish(self, model: Any, logs: Logs, label: str | None = None) -> None:
        """Record the last epoch or step, if the cadence skipped it."""
        if self._recorded != self._count:
            self.record(model, logs, label)

    def record_final(self, model: Any, label: str = "final") -> None:
        """Record the model as the fit leaves it, if that is not the newest frame's model.

        Restoring the best weights, or averaging them, comes after the last epoch.
        """
        if self.target is None or is_secondary():
            return
        with self.guard():
            if not recording_of(self.target).shows(model):
                self.target.update(model, label=self.label(label))

    def label(self, text: Any = None) -> StepLabel:
        """Label a frame of the present epoch or step."""
        return StepLabel.of(
            f"{self.unit} {self._count}" if text is None else text, self._count, self.unit
        )

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turn the first failure into a warning, and let later ones pass. An interrupt goes on."""
        run = getattr(self.target, "run", ())
        before = len(run)
        try:
            yield
        except Exception as error:
            if self._warned:
                return
            self._warned = True
            when = f"at {self.unit} {self._count}"
            what = f"Something failed after the frame {when} was recorded"
            warn_only(
                f"{what if len(run) > before else f'No frame was recorded {when}'}. Training goes "
                f"on, and further failures are not reported. {type(error).__name__}: {error}"
            )

    def _affordable(self) -> bool:
        if self.budget is None or self._cost is None or self._start is None:
            return True
        training = perf_counter() - self._start - self._spent
        return self._spent + self._cost <= self.budget * training

    def record(self, model: Any, logs: Logs, label: str | None = None) -> None:
        if is_secondary():
            return
        before = perf_counter()
        with self.guard():
            if self.target is None:
                raise RuntimeError(
                    f"This callback was pickled, and its widget or recorder is not in process "
                    f"{os.getpid()}. Create Recorder(..., path=...) and the callback in the "
                    "process that trains, and follow the file."
                )
            if os.getpid() != _IMPORTED_IN:
                _refuse_unheard(recording_of(self.target))
            metrics = logged_metrics(logs() if callable(logs) else logs)
            if isinstance(model, _GivenOutputs):
                self.target.update_outputs(*model, label=self.label(label), **metrics)
            else:
                self.target.update(model, label=self.label(label), **metrics)
        self._recorded = self._count
        cost = perf_counter() - before
        if self._start is None:
            self._start = before
        if self._cost is None:
            # The first frame is how the cost becomes known, so it is not held against the budget.
            self._start += cost
        else:
            self._spent += cost
        self._cost = cost


def _refuse_unheard(recording: Recording) -> None:
    if recording.relay.forked and not (recording.relay.active or recording.journal):
        raise RuntimeError(
            "This process is a fork, and its frames cannot reach the widget or recorder. Create "
            "Recorder(..., path=...) in this process, and follow the file."
        )


def pace(target: Any, every: int, unit: str, budget: float | None) -> Pacer:
    """A pacer for a framework that has both epochs and steps."""
    check_choice("unit", unit, ("epoch", "step"))
    return Pacer(target, every, unit, budget)


class Callback:
    """For a loop of your own: call it as you would ``update``, after every epoch or step.

    As a context manager it also records the last call, if the cadence skipped that one.
    """

    def __init__(
        self, target: Any, every: int = 1, budget: float | None = None, unit: str = "epoch"
    ) -> None:
        self._pacer = pace(target, every, unit, budget)
        self._calls = 0
        self._last: tuple[Any, Logs, str] | None = None

    def __call__(
        self, model: Any, embeddings: Any = None, *, label: Any = None, **metrics: Any
    ) -> None:
        """Take what ``update`` takes, or else what ``update_outputs`` does."""
        is_model = callable(model) or hasattr(model, "predict") or isinstance(model, _GivenOutputs)
        if embeddings is not None or (not is_model and hasattr(model, "__len__")):
            model = _GivenOutputs(model, embeddings)
        self._calls += 1
        self._last = (model, metrics, str(self._calls) if label is None else label)
        self._pacer.tick(self._calls, *self._last)

    def update_outputs(
        self, scores: Any, embeddings: Any = None, *, label: Any = None, **metrics: Any
    ) -> None:
        """Call ``update_outputs`` at this callback's cadence."""
        self(_GivenOutputs(scores, embeddings), label=label, **metrics)

    def finish(self) -> None:
        """Record the last call's model, unless that call made a frame."""
        if self._last is not None:
            self._pacer.finish(*self._last)
        self._last = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.finish()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}
