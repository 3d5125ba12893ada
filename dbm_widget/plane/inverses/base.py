"""From points on the plane to valid values. Every pixel of every map passes through here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from dbm_widget.core.arrays import Array
from dbm_widget.data.forms import Form
from dbm_widget.plane.features.basis import Basis
from dbm_widget.plane.inverses.exemplars import ExemplarInverse
from dbm_widget.plane.inverses.nninv import Network
from dbm_widget.plane.space import Decoder


class InverseProjection(Protocol):
    @property
    def form(self) -> Form: ...

    def values(self, xy: Array, *, use_torch: bool = False) -> Array:
        """Valid (n, width) values in ``form.precision``.

        ``use_torch`` is for a torch model: alternating two libraries' thread pools is slow.
        """


@dataclass(frozen=True, eq=False)
class Rescaled:
    """A projection's own inverse, which takes ``origin + xy * extent``."""

    decoder: Decoder
    origin: Array
    extent: Array

    def __call__(self, xy: Array) -> Array:
        return self.decoder(self.origin + xy * self.extent)


@dataclass(frozen=True, eq=False)
class DecodedInverse:
    """A decoder gives components, and one matrix product turns those into values."""

    form: Form
    basis: Basis
    decoder: Decoder

    @cached_property
    def _expansion(self) -> tuple[Array, Array]:
        basis, stats = self.basis, self.form.stats
        matrix = basis.axes * (basis.unit * stats.scale)
        offset = stats.centre + basis.mean * stats.scale
        return matrix.astype(self.form.precision), offset.astype(self.form.precision)

    def __getstate__(self) -> dict[str, Any]:
        return {"form": self.form, "basis": self.basis, "decoder": self.decoder}

    def values(self, xy: Array, *, use_torch: bool = False) -> Array:
        if not (use_torch and isinstance(self.decoder, Network)):
            return self.expand(self.decoder(xy))
        import torch

        matrix, offset = map(torch.from_numpy, self._expansion)
        with torch.autocast("cpu", enabled=False):
            components = self.decoder.in_torch(xy)[:, : len(matrix)].to(matrix.dtype)
            values = (components @ matrix).add_(offset).numpy()
        return self.form.stats.restrict(values)

    def expand(self, components: Array) -> Array:
        matrix, offset = self._expansion
        values = components[:, : len(matrix)].astype(matrix.dtype, copy=False) @ matrix
        values += offset
        return self.form.stats.restrict(values)


def worth_caching(inverse: InverseProjection) -> bool:
    """A blend or a small network makes a row in less time than it takes to store and look up."""
    is_network = isinstance(inverse, DecodedInverse) and isinstance(inverse.decoder, Network)
    return not (is_network or isinstance(inverse, ExemplarInverse))
