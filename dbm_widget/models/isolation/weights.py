"""Remember a torch module's weights, to show them after a framework has put others in place."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dbm_widget.core.types import Module
from dbm_widget.core.undo import Undo
from dbm_widget.models.isolation.distributed import refuse_sharded


class SavedWeights:
    """A copy, on the CPU, of a module's buffers and of the parameters that it trains."""

    def __init__(self, module: Module) -> None:
        refuse_sharded(module)
        self._module = module
        trained = [(name, each) for name, each in module.named_parameters() if each.requires_grad]
        self._saved = {
            name: tensor.detach().to("cpu", copy=True)
            for name, tensor in [*trained, *module.named_buffers()]
            if not tensor.is_sparse
        }

    def are_current(self) -> bool:
        return next(self._changed(), None) is None

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Lend these weights to the module. Its own memory is not written to."""
        with Undo() as undo:
            for tensor, saved in self._changed():
                undo.set(tensor, "data", saved.to(tensor.device))
            yield

    def _changed(self) -> Iterator[tuple[Any, Any]]:
        for name, tensor in [*self._module.named_parameters(), *self._module.named_buffers()]:
            saved = self._saved.get(name)
            # A buffer that has grown is a cache, and its module has noted the new size.
            if saved is None or (saved.shape, saved.dtype) != (tensor.shape, tensor.dtype):
                continue
            if not saved.equal(tensor.detach().cpu()):
                yield tensor, saved
