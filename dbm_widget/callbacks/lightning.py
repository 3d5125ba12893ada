"""PyTorch Lightning."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from dbm_widget.core.arrays import is_instance
from dbm_widget.models.isolation.weights import SavedWeights
from dbm_widget.recording.pacing import pace

# Lightning comes under two names, and each one's trainer accepts only its own kind of callback.
_PACKAGES = [
    name for name in ("lightning.pytorch", "pytorch_lightning") if find_spec(name.split(".")[0])
]
_BASES = [import_module(name).Callback for name in _PACKAGES or ["lightning.pytorch"]]


class LightningCallback(*_BASES):  # type: ignore[misc]
    """Record a Lightning fit. The module needs a ``forward``.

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
    >>> Trainer(callbacks=[LightningCallback(w)]).fit(module, loader)
    """

    # Lightning has a step's or an epoch's metrics only after its hooks, so each frame waits for the
    # next one. These are the weights that the metrics describe, which other callbacks may replace.
    _weights: SavedWeights | None = None
    _shown: Mapping[str, Any] = {}

    def __init__(
        self, target: Any, *, every: int = 1, unit: str = "epoch", budget: float | None = None
    ) -> None:
        super().__init__()
        self._pacer = pace(target, every, unit, budget)
        self._ended: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        # The trainer adds the module's logging methods, which would bring the module along.
        return {"_pacer": self._pacer, "_ended": None}

    def on_train_start(self, trainer: Any, pl_module: Any) -> None:
        self._ended, self._weights, self._shown = None, None, _logged(trainer)
        by_step = self._pacer.unit == "step"
        self._pacer.begin(trainer.global_step if by_step else trainer.current_epoch)

    def on_train_batch_start(self, trainer: Any, pl_module: Any, *batch: Any) -> None:
        self._catch_up(trainer, pl_module)
        self._weights = None

    def on_train_batch_end(self, trainer: Any, pl_module: Any, *batch: Any) -> None:
        if self._pacer.unit == "step":
            self._ended = trainer.global_step

    def on_validation_batch_start(
        self, trainer: Any, pl_module: Any, *batch: Any, **_: Any
    ) -> None:
        if trainer.state.fn == "fit" and not trainer.sanity_checking and self._weights is None:
            self._save(trainer, pl_module)

    def on_train_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        if self._pacer.unit == "epoch":
            self._ended = trainer.current_epoch + 1
        if self._weights is None:
            with self._pacer.guard(), self._as_validated(trainer, pl_module):
                self._save(trainer, pl_module)

    def on_train_epoch_start(self, trainer: Any, pl_module: Any) -> None:
        self._catch_up(trainer, pl_module)

    def on_train_end(self, trainer: Any, pl_module: Any) -> None:
        self._catch_up(trainer, pl_module)
        if trainer.is_global_zero:
            with self._pacer.guard(), self._as_validated(trainer, pl_module):
                self._pacer.finish(pl_module, lambda: self._news(trainer))
            self._pacer.record_final(pl_module)
            self._save(trainer, pl_module)

    def on_fit_end(self, trainer: Any, pl_module: Any) -> None:
        # A callback that is listed after this one may have averaged the weights since.
        weights, self._weights = self._weights, None
        with self._pacer.guard():
            if weights is not None and not weights.are_current():
                self._pacer.record_final(pl_module)

    def on_exception(self, trainer: Any, pl_module: Any, exception: BaseException) -> None:
        self._catch_up(trainer, pl_module)
        self._weights = None
        if isinstance(exception, KeyboardInterrupt) and trainer.is_global_zero:
            self._pacer.record_final(pl_module, "interrupted")

    def _save(self, trainer: Any, pl_module: Any) -> None:
        self._weights = None
        if trainer.is_global_zero:
            with self._pacer.guard():
                self._weights = SavedWeights(pl_module)

    def _catch_up(self, trainer: Any, pl_module: Any) -> None:
        ended, self._ended = self._ended, None
        if ended is not None and trainer.is_global_zero and self._pacer.advance(ended):
            with self._pacer.guard(), self._as_validated(trainer, pl_module):
                self._pacer.record(pl_module, lambda: self._news(trainer))

    @contextmanager
    def _as_validated(self, trainer: Any, pl_module: Any) -> Iterator[None]:
        """Put in place the weights that validation saw, or else those that it would see."""
        with ExitStack() as restore:
            if self._weights is not None:
                restore.enter_context(self._weights.in_place())
            elif trainer.is_global_zero and trainer.enable_validation and not trainer.validating:
                for other in filter(_averages, trainer.callbacks):
                    other.on_validation_epoch_start(trainer, pl_module)
                    restore.callback(other.on_validation_epoch_end, trainer, pl_module)
            yield

    def _news(self, trainer: Any) -> dict[str, Any]:
        """What was logged since the frame before. Lightning keeps each value until the next."""
        shown, self._shown = self._shown, _logged(trainer)
        news = {name: value for name, value in self._shown.items() if value is not shown.get(name)}
        if self._pacer.unit == "step":
            # At an epoch's end, a name that is logged both ways holds the epoch's mean.
            news |= {name: news[f"{name}_step"] for name in news if f"{name}_step" in news}
        return news


def _averages(callback: Any) -> bool:
    return any(is_instance(callback, f"{name}.callbacks", "WeightAveraging") for name in _PACKAGES)


def _logged(trainer: Any) -> dict[str, Any]:
    """The metrics that every rank has already agreed on.

    ``trainer.callback_metrics`` may first reduce them across ranks, which rank 0 must not start
    on its own.
    """
    return dict(trainer._logger_connector._callback_metrics)  # noqa: SLF001  See above.
