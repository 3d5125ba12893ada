"""Projections by name. A new one is a file and a line here."""

from dbm_widget.plane.projections.umap import umap
from dbm_widget.plane.space import Projection

PROJECTIONS: dict[str, Projection] = {
    "umap": umap,
}
