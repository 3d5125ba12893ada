"""Fixtures for the tests of inputs."""

from unittest.mock import patch

import numpy as np
import pytest


@pytest.fixture(scope="module")
def quick_layout():
    """The embedding space's layout takes most of the time, and no figure here depends on it."""

    def scattered(embeddings, logits, *_):
        return np.random.default_rng(0).random((len(logits), 2))

    with patch("dbm_widget.recording.builder.lay_out", scattered):
        yield
