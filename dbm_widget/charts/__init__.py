"""bqplot charts that sit beside a `DBMWidget` or a `ConfusionWidget` and stay linked to it.

Each takes the widget, and is an ipywidget for an ``HBox``. It follows the widget's epoch and
selection and any new frames. Its ``figure`` is the bqplot figure, and ``close()`` ends the link.
Clicks and brushes go through the kernel, so they wait while a cell runs.
"""

from dbm_widget.charts.learning import LearningCurves
from dbm_widget.charts.polar import PolarScores
from dbm_widget.charts.roc import RocCurves

__all__ = ["LearningCurves", "PolarScores", "RocCurves"]
