"""The columns that the page and the CSV file get hold the data's own cells."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from widget.test_state import unpack

from dbm_widget import DBMWidget
from dbm_widget.transport.rows import encode_rows

TIMES = np.array([3, 1, 2, "NaT"], "m8[ns]") + np.datetime64("2020-09-13T12:26:40", "ns")


def widget(X):
    return DBMWidget(X, [0, 1, 0, 1], space="embedding")


def test_columns_whose_names_read_alike_keep_their_own_values():
    X = pd.DataFrame(np.arange(12).reshape(4, 3) + 0.5, columns=[1, "1", 2])
    state = widget(X).get_state()["_columns"]
    sent = {each["key"]: each["values"] for each in (unpack(p["packet"]) for p in state["sent"])}
    assert state["names"] == ["1", "'1'", "2"]
    np.testing.assert_array_equal([sent[f"column {name}"] for name in state["names"]], X.T)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame])
def test_times_keep_their_nanoseconds(table):
    w = widget(table({"a": [1.5, 2, 3, 4], "b": [2.5, 1, 0, 1], "time": TIMES}))
    cells = dict(json.loads(unpack(encode_rows(w._store, np.arange(4)))["text"].tobytes()))["time"]
    np.testing.assert_array_equal(np.array(cells, "M8[ns]"), TIMES)
    for values in ("time", TIMES):
        w.color_by(values)
        column = unpack(w.get_state()["_colour_column"]["packet"])
        np.testing.assert_array_equal(column["values"], [2, 0, 1, np.nan])
        np.testing.assert_array_equal(np.array(column["levels"], "M8[ns]"), np.sort(TIMES)[:3])
