"""Small runs, and the closed forms that the layers are checked against."""

import numpy as np
import torch
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression

from dbm_widget import Recorder

QUICK = {"projection": "pca", "inverse": "own", "guide": None, "progress": False}


def blobs(n=400, features=6, classes=4, spread=3.0, seed=3):
    """Overlapping clusters with columns in unlike units, and a linear model of them."""
    X, y = make_blobs(n, features, centers=classes, cluster_std=spread, random_state=seed)
    X = X * np.linspace(0.5, 3, features) + 10
    return X, y, LogisticRegression(max_iter=2000).fit(X, y)


def record(X, y, *models, resolution=(48, 36), **options):
    recorder = Recorder(X, y, resolution=resolution, **(QUICK | options))
    for model in models:
        recorder.update(model)
    return recorder


def in_torch(fitted, dtype=torch.float32):
    net = torch.nn.Linear(*fitted.coef_.shape[::-1], dtype=dtype)
    net.weight.data = torch.tensor(fitted.coef_, dtype=dtype)
    net.bias.data = torch.tensor(fitted.intercept_, dtype=dtype)
    return net


def pixel_points(recorder):
    height, width = recorder.run[-1].map.labels.shape
    spots = [((j + 0.5) / width, (i + 0.5) / height) for i in range(height) for j in range(width)]
    return np.array(spots)


def pixel_inputs(recorder):
    return recorder.plane.inverse_transform(pixel_points(recorder))


def hyperplanes(fitted):
    """One row of weights and one bias a class, for two classes as well."""
    weights, bias = fitted.coef_, fitted.intercept_
    if len(weights) == 1:
        return np.vstack([0 * weights, weights]), np.append(0, bias)
    return weights, bias


def true_distance(fitted, inputs):
    weights, bias = hyperplanes(fitted)
    scores = inputs @ weights.T + bias
    gaps = scores.max(axis=1, keepdims=True) - scores
    steepness = np.linalg.norm(weights[:, None] - weights, axis=2)[scores.argmax(axis=1)]
    return np.divide(gaps, steepness, out=np.full_like(gaps, np.inf), where=steepness > 0).min(1)


def true_crossing(fitted, starts, ends):
    """How far along each line a linear model leaves the class of its start."""
    weights, bias = hyperplanes(fitted)
    first, last = starts @ weights.T + bias, ends @ weights.T + bias
    own = first.argmax(axis=1)[:, None]
    lead, final = (np.take_along_axis(s, own, 1) - s for s in (first, last))
    shares = np.divide(lead, lead - final, out=np.full_like(lead, np.inf), where=final < 0)
    return shares.min(axis=1) * np.linalg.norm(ends - starts, axis=1)
