"""Undo what other libraries do to the process's settings when we import or start them.

SciPy and torch add warning filters as they are imported. scikit-learn sets environment variables,
and draws from Python's generator. tqdm's first bar fixes the start method of ``multiprocessing``.
numba resizes the OpenMP pool that it shares with torch, which changes the order of torch's sums
and so the trained weights.

This module imports only the standard library at its top, so it can guard any first import.
"""

import multiprocessing
import os
import random
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial, wraps
from typing import Any, ParamSpec, TypeVar

from dbm_widget.core.threads import trains_elsewhere
from dbm_widget.core.undo import Undo

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Baseline:
    """The settings that all threads share, as they are now."""

    def __init__(self) -> None:
        self._modules, self._undo = len(sys.modules), Undo()
        if not owns_process():
            return
        keep = self._undo.keep
        keep(random.getstate, random.setstate)
        keep(os.environ.copy, _write_environment)
        # Another thread's catch_warnings may swap the list, so hold on to this one.
        keep(partial(list, warnings.filters), partial(_write_filters, warnings.filters))
        if torch := sys.modules.get("torch"):
            keep(torch.get_default_dtype, torch.set_default_dtype)
        for pool in _thread_pools(len(sys.modules)):
            if pool.user_api != "openmp":
                keep(pool.get_num_threads, pool.set_num_threads)

    def restore(self) -> None:
        """Without an import in between, a change is not of our making."""
        if len(sys.modules) != self._modules and owns_process():
            self._undo.run()


class _Thread(threading.local):
    training = False
    baseline: _Baseline | None = None


_thread = _Thread()


class kept_settings:
    """Leave the process's settings as they were.

    The calling thread's OpenMP settings and the start method are always restored. The rest are
    restored if the block imported a module, and only where `owns_process` allows it.

    As a decorator it is proof against an interrupt at any line, so a public call uses it so.

    Parameters
    ----------
    training : bool
        Whether the block records a frame, which makes the caller the training's own thread.
    """

    def __init__(self, *, training: bool = False) -> None:
        self._training, self._undo = training, Undo()

    def __call__(self, function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(function)
        def guarded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
            with Undo(), kept_settings(training=self._training):
                return function(*arguments, **keywords)

        return guarded

    def __enter__(self) -> None:
        undo = self._undo.__enter__()
        if self._training:
            suspend_baseline(undo)
            undo.set(_thread, "training", True)
        if _thread.baseline is None:
            undo.set(_thread, "baseline", _Baseline())
            undo.add(_restore_baseline)
        if torch := sys.modules.get("torch"):
            torch.get_num_threads()  # torch sizes a thread's pool on first use.
        for pool in _thread_pools(len(sys.modules)):
            if pool.user_api == "openmp":
                undo.keep(pool.get_num_threads, pool.set_num_threads)
                if hasattr(library := pool.dynlib, "omp_set_max_active_levels"):
                    undo.keep(library.omp_get_max_active_levels, library.omp_set_max_active_levels)
        undo.keep(
            partial(multiprocessing.get_start_method, allow_none=True),
            partial(multiprocessing.set_start_method, force=True),
        )

    def __exit__(self, *error: object) -> None:
        self._undo.__exit__()


def _restore_baseline() -> None:
    if _thread.baseline is not None:
        _thread.baseline.restore()


def suspend_baseline(undo: Undo) -> None:
    """Until the block ends, let changes to the shared settings stand: they are the user's."""
    if _thread.baseline is not None:
        _restore_baseline()
        undo.add(lambda: setattr(_thread, "baseline", _Baseline()))
        _thread.baseline = None


def owns_process() -> bool:
    """Whether this thread may put back what all threads share.

    Beside a training in another thread, that would undo the training's own changes, or make it
    draw the same random numbers twice.
    """
    return _thread.training or not trains_elsewhere()


def start_numba() -> None:
    """Start numba's threads, which would otherwise resize the OpenMP pool as they first run."""
    import numba

    # The pool's size can be noted only once its runtime is loaded.
    with suppress(ImportError):
        import numba.np.ufunc.omppool
    with kept_settings():
        numba.get_num_threads()


def release_openmp_threads() -> None:
    """End this thread's idle OpenMP workers before a fork. They start again when next needed.

    With GNU's runtime, the child would wait for ever for workers that only its parent has.
    """
    for pool in _thread_pools(len(sys.modules)):
        if pool.prefix == "libgomp" and hasattr(pool.dynlib, "omp_pause_resource_all"):
            pool.dynlib.omp_pause_resource_all(1)  # omp_pause_soft


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> list[Any]:
    """The loaded runtimes. The search takes milliseconds, so it is repeated only after imports."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().lib_controllers


def _write_environment(before: dict[str, str]) -> None:
    # With two copies of LLVM's or Intel's OpenMP, a process aborts unless scikit-learn's KMP_
    # variables are set. A later import of scikit-learn would not set them again.
    needs_kmp = sys.platform != "linux" or any(
        pool.prefix in ("libomp", "libiomp") for pool in _thread_pools(len(sys.modules))
    )
    for name in os.environ.keys() - before.keys():
        if not (needs_kmp and name.startswith("KMP_")):
            del os.environ[name]
    os.environ.update(before.items() - os.environ.items())


def _write_filters(filters: Any, before: list[Any]) -> None:
    filters[:] = before
    # Leaving this block is the public way to tell Python that the filters have changed.
    with warnings.catch_warnings():
        pass
