"""Evaluate a model on an executor's workers, which get it once and then only 2-D points."""

import os
import pickle
import threading
import uuid
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_instance
from dbm_widget.core.settings import release_openmp_threads
from dbm_widget.maps.fields import ModelField
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.copying.copies import copy_classifier
from dbm_widget.models.outputs.answer import Answer, joined
from dbm_widget.plane.inverses.base import InverseProjection

_FEWEST_POINTS = 16
_ATTEMPTS = 3
# How long to wait for a worker, should all of them be starting up.
_RESTART_SECONDS = 120

# An answer, and the classes that its labels index. A model with hard labels may meet new ones.
Reply = tuple[Answer, tuple[Any, ...]]

# Each worker thread has its own copy of the latest model, since a model need not be thread-safe.
_worker = threading.local()


class RemoteField(ModelField):
    """A model field that evaluates its points on an executor."""

    def __init__(self, classifier: Classifier, inverse: InverseProjection, executor: Any) -> None:
        super().__init__(classifier, inverse)
        self._executor = executor
        self._token = uuid.uuid4().hex
        self._parcel: bytes | None = None
        self._scattered: Any = None

    def answer(self, xy: Array) -> Answer:
        answers = []
        if self._parcel is None and not self._is_read():
            # What the outputs mean is decided once, here, so that all workers agree.
            answers.append(super().answer(xy[:_FEWEST_POINTS]))
            xy = xy[_FEWEST_POINTS:]
        if len(xy):
            parts = np.array_split(xy, max(min(self._workers(), len(xy) // _FEWEST_POINTS), 1))
            replies = self._on_dask(parts) if _is_dask(self._executor) else self._on_pool(parts)
            answers.extend(self._adopt(*reply) for reply in replies)
        return joined(answers)

    def _is_read(self) -> bool:
        return self.classifier.kind == "labels" or self.classifier.columns is not None

    def _workers(self) -> int:
        if _is_dask(self._executor):
            return sum(self._executor.nthreads().values())
        return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1

    def _packed(self) -> bytes:
        import cloudpickle

        if self._parcel is None:
            try:
                twin = copy_classifier(self.classifier).classifier
                self._parcel = cloudpickle.dumps(ModelField(twin, self.inverse))
            except Exception as error:
                raise TypeError(
                    f"The model cannot be sent to the executor's workers: {error}. Remove the "
                    "part that cannot be pickled, or leave executor out."
                ) from error
        return self._parcel

    def _on_pool(self, parts: list[Array]) -> list[Reply]:
        """A pool cannot address a worker, so one that lacks the model says so and is sent it."""
        parcel = self._packed() if self._parcel is None else None
        if parcel is not None and isinstance(self._executor, ProcessPoolExecutor):
            release_openmp_threads()  # By default, on Linux, the pool forks at its first task.
        replies: dict[int, Reply] = {}
        while len(replies) < len(parts):
            futures = {
                index: self._executor.submit(_work, self._token, parcel, part)
                for index, part in enumerate(parts)
                if index not in replies
            }
            replies |= {i: reply for i, future in futures.items() if (reply := future.result())}
            parcel = self._packed()
        return [replies[index] for index in range(len(parts))]

    def _on_dask(self, parts: list[Array]) -> list[Reply]:
        """Dask reruns a dead worker's tasks, but cannot remake scattered data that died with it."""
        client = self._executor
        for _ in range(_ATTEMPTS):
            if self._scattered is None:
                self._scattered = client.scatter(
                    [self._packed()], hash=False, timeout=_RESTART_SECONDS
                )[0]
            try:
                futures = [
                    client.submit(_work, self._token, self._scattered, part, pure=False)
                    for part in parts
                ]
                return [future.result() for future in futures]
            except CancelledError:
                self._scattered = None
        raise RuntimeError(
            f"The Dask workers lost the model {_ATTEMPTS} times in a row. Look in their logs: they "
            "may be running out of memory."
        )

    def _adopt(self, answer: Answer, values: tuple[Any, ...]) -> Answer:
        classes = self.classifier.classes = self.classifier.classes.extended(values)
        return replace(
            answer, labels=np.append(classes.indices(values), np.int16(-1))[answer.labels]
        )


def _work(token: str, parcel: bytes | None, xy: Array) -> Reply | None:
    if getattr(_worker, "token", None) != token:
        if parcel is None:
            return None
        _worker.field = pickle.loads(parcel)
        _worker.token = token
    return _worker.field.answer(xy), _worker.field.classes.values


def _is_dask(executor: Any) -> bool:
    return is_instance(executor, "distributed", "Client")


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, Executor) or _is_dask(executor)):
        raise TypeError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4, "
            'multiprocessing.get_context("spawn")), or a dask.distributed Client; got '
            f"{type(executor).__name__}."
        )
