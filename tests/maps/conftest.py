import numpy as np
import pytest

from dbm_widget import Plane


@pytest.fixture(scope="session")
def flat():
    """A plane that is the data itself, off centre and wider than tall."""
    rng = np.random.default_rng(0)
    return Plane.fit(rng.uniform((-3, -1), (5, 2), (200, 2)), progress=False)


@pytest.fixture(scope="session")
def waves():
    """Smooth logits for four classes, with curved boundaries and no symmetry."""

    def model(X):
        x, y = X.T
        return 3 * np.column_stack([np.sin(x), y - 0.2 * x, np.cos(2 * y + x), 0.4 * x - 0.9])

    return model
