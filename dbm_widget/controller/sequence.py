"""The controller of a sequence of confusion matrices."""

from functools import partial

from dbm_widget.confusion.series import Series
from dbm_widget.controller.base import Controller
from dbm_widget.controller.feed import FrameFeed
from dbm_widget.transport.sequence import encode_classes, encode_matrix


class SequenceController(Controller):
    """A sequence never changes, and its page has all that it needs, so there are no requests."""

    def __init__(self, series: Series) -> None:
        feed = FrameFeed(encode_classes(series), len(series), partial(encode_matrix, series))
        super().__init__(series, feed)
        self.series = series
