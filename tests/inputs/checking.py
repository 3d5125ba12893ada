"""Record a model quickly, and compare the frame with the model's own library."""

import numpy as np
from sklearn.metrics import confusion_matrix

import dbm_widget

WIDTH, HEIGHT = 14, 10
QUICK = {
    "resolution": (WIDTH, HEIGHT),
    "strategy": "exact",
    "projection": "pca",
    "inverse": "ilamp",
    "guide": None,
    "progress": False,
}


def blobs(sizes=(50, 30, 20), features=5, seed=0):
    """Classes of unequal size that overlap, so that a transposed matrix differs."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    centres = rng.normal(size=(len(sizes), features)) * 2.2 / np.sqrt(features)
    return centres[y] + rng.normal(size=(len(y), features)), y


def record(X, y=None, model=None, **options):
    return dbm_widget.Recorder(X, y, model=model, **QUICK | options)


def pixel_centres(width=WIDTH, height=HEIGHT):
    x, y = np.meshgrid((np.arange(width) + 0.5) / width, (np.arange(height) + 0.5) / height)
    return np.column_stack([x.ravel(), y.ravel()])


def synthesised(recorder):
    return recorder.plane.inverse_transform(pixel_centres())


def assert_frame(frame, truth, expected):
    truth, expected = np.asarray(truth).tolist(), np.asarray(expected).tolist()
    assert len(set(expected)) > 1, "a constant model would hide a mix-up of classes"
    assert frame.predictions.tolist() == expected
    classes = frame.confusion.classes.tolist()
    np.testing.assert_array_equal(
        frame.confusion.matrix, confusion_matrix(truth, expected, labels=classes)
    )


def assert_map(recorder, predict):
    drawn = recorder.run[-1].map
    expected = np.asarray(predict(synthesised(recorder)))
    assert drawn.classes[drawn.labels].ravel().tolist() == expected.tolist()
    assert ((drawn.confidence >= 0) & (drawn.confidence <= 1)).all()


def check(X, y, model, predict=None, *, truth=None, **options):
    """Record one frame, whose predictions, matrix and every pixel must be ``predict``'s."""
    predict = predict or model.predict
    recorder = record(X, y, model, **options)
    assert_frame(recorder.run[-1], y if truth is None else truth, predict(X))
    assert_map(recorder, predict)
    return recorder


def assert_confidence(recorder, probabilities):
    """``probabilities`` gives one column a class, in the order of the map's classes."""
    drawn = recorder.run[-1].map
    chances = np.asarray(probabilities(synthesised(recorder)))
    expected = chances[np.arange(len(chances)), drawn.labels.ravel()]
    np.testing.assert_allclose(drawn.confidence.ravel(), expected, atol=2e-3)


def trained(network, X, y, steps=40):
    """A torch module with seeded weights, after a little training."""
    import torch

    torch.manual_seed(0)
    for module in network.modules():
        if hasattr(module, "reset_parameters"):
            module.reset_parameters()
    X, y = torch.as_tensor(X, dtype=torch.float32), torch.as_tensor(y)
    optimiser = torch.optim.Adam(network.parameters(), 0.03)
    for _ in range(steps):
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(X), y).backward()
        optimiser.step()
    return network.eval()


def best_of(network):
    """``predict`` for a torch module."""
    import torch

    def predict(X):
        with torch.no_grad():
            dtype = next(network.parameters()).dtype
            return network(torch.as_tensor(X).to(dtype)).argmax(1).numpy()

    return predict
