"""Inverses by name, and the fitted forms that a file may hold."""

from dbm_widget.plane.inverses.nninv import Network, nninv
from dbm_widget.plane.space import Inverse

INVERSES: dict[str, Inverse] = {
    "nninv": nninv,
}

DECODERS: dict[str, type] = {
    "network": Network,
}
