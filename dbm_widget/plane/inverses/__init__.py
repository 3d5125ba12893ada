"""Inverses that give principal components, by name. ``exemplars.py`` is the default."""

from dbm_widget.plane.inverses.ilamp import ilamp
from dbm_widget.plane.inverses.kernel import kernel_inverse
from dbm_widget.plane.inverses.nninv import nninv
from dbm_widget.plane.space import Inverse

INVERSES: dict[str, Inverse] = {
    "nninv": nninv,
    "ilamp": ilamp,
    "kernel": kernel_inverse,
}
