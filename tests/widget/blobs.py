"""Three classes of unequal size, and models that improve."""

import numpy as np

from dbm_widget import DBMWidget

CENTRES = np.array([[1.0, 10], [6, 14], [3, 30]])
SPREAD = np.array([1.3, 4])
y = np.repeat([0, 1, 2], [60, 40, 20])
X = CENTRES[y] + np.random.default_rng(0).normal(size=(120, 2)) * SPREAD
AWKWARD = ["<img src=x onerror=alert(1)>", "$x_1$", "猫"]


def model_at(epoch):
    guesses = CENTRES + np.array([3.0, -4]) / (1 + epoch)
    return lambda X: -(((X[:, None, :2] - guesses) / SPREAD) ** 2).sum(axis=2) / 2


def trained(epochs, X=X, y=y, **options):
    widget = DBMWidget(X, y, **{"resolution": 64, "progress": False, **options})
    for epoch in range(epochs):
        widget.update(model_at(epoch), step=epoch)
    return widget


def misleading(epochs=1, **options):
    """On a plane of two features that the model ignores."""
    noise = np.random.default_rng(1).normal(size=(120, 2)) * 50
    wide = np.column_stack([X, noise])
    options = {"projection": noise, "inverse": Forgetful(), "guide": None, **options}
    return trained(epochs, wide, **options)


class Forgetful:
    def fit(self, points, X):
        self.weights = np.linalg.lstsq(np.c_[points, np.ones(len(points))], X, rcond=None)[0]
        return self

    def predict(self, points):
        return np.c_[points, np.ones(len(points))] @ self.weights
