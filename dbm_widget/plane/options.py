"""The choices that make a plane, checked before any work starts."""

import numbers
import secrets
from dataclasses import dataclass
from typing import Any

from dbm_widget.core.checks import check_choice, check_count
from dbm_widget.plane.custom import method_of
from dbm_widget.plane.features.guidance import GUIDES
from dbm_widget.plane.inverses import INVERSES
from dbm_widget.plane.projections import PROJECTIONS

METRICS = ("blend", "fisher", "parzen")
PLACEMENTS = ("neighbors", "kernel")


@dataclass(frozen=True, eq=False)
class Options:
    """The keywords of ``Plane.fit``, which describes them."""

    projection: Any = "auto"
    inverse: Any = "exemplars"
    guide: str | None = "auto"
    metric: str = "blend"
    placement: str = "neighbors"
    drop_worst: float = 0.0
    seed: int = 0
    progress: bool = True

    def __post_init__(self) -> None:
        check_choice("guide", self.guide, GUIDES)
        check_choice("metric", self.metric, METRICS)
        check_choice("placement", self.placement, PLACEMENTS)
        self._check_projection()
        self._check_inverse()
        if not (isinstance(self.drop_worst, numbers.Real) and 0 <= float(self.drop_worst) <= 0.9):
            raise ValueError(
                f"drop_worst must be a share from 0 to 0.9, such as 0.15; got {self.drop_worst!r}."
            )
        if self.drop_worst and not self.learns_inverse:
            raise ValueError(
                "drop_worst chooses the samples that the inverse is fitted on, and this inverse "
                "is not fitted. Leave it out, or use inverse='exemplars'."
            )
        if self.metric != "blend" and not isinstance(self.projection, str):
            raise ValueError(
                f"metric={self.metric!r} needs a projection by name, such as 'auto' or 'tsne'."
            )

    @property
    def has_points(self) -> bool:
        """Whether the projection is a finished layout."""
        return not (isinstance(self.projection, str) or hasattr(self.projection, "fit_transform"))

    @property
    def uses_own_inverse(self) -> bool:
        return isinstance(self.inverse, str) and self.inverse == "own"

    @property
    def learns_inverse(self) -> bool:
        named = isinstance(self.inverse, str)
        return not self.uses_own_inverse if named else hasattr(self.inverse, "fit")

    def _check_projection(self) -> None:
        projection = self.projection
        if isinstance(projection, type):
            raise TypeError(f"projection is the class {projection.__name__}. Pass an instance.")
        if isinstance(projection, str):
            check_choice("projection", projection, PROJECTIONS)
        elif self.has_points and not hasattr(projection, "__len__"):
            raise TypeError(
                "projection must be a name, an object with fit_transform or an n × 2 array; got "
                f"{type(projection).__name__}."
            )
        elif self.has_points and self.guide in ("model", "labels"):
            raise ValueError(
                f"guide={self.guide!r} cannot move points that are given. Leave guide out, or "
                "pass a projection by name."
            )

    def _check_inverse(self) -> None:
        inverse = self.inverse
        if isinstance(inverse, type):
            raise TypeError(f"inverse is the class {inverse.__name__}. Pass an instance.")
        if isinstance(inverse, str):
            check_choice("inverse", inverse, ("exemplars", *INVERSES, "own"))
        elif method_of(inverse) is None:
            raise TypeError(
                "inverse must be a name, a regressor with fit and predict, or a function from "
                f"points to samples; got {type(inverse).__name__}."
            )


def read_seed(random_state: object) -> int:
    if random_state is None:
        return secrets.randbits(31)
    return check_count("random_state", random_state, 0, 2**32 - 1)
