"""An autoencoder, and SSNP (Espadoto et al. 2021), which adds a classifying head to one."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.core.types import Tensor
from dbm_widget.plane.inverses.nninv import Network
from dbm_widget.plane.projections.landmarks import coordinates
from dbm_widget.plane.space import Layout, Space

_HIDDEN = (128, 64)
_BATCH = 128
_MOST_STEPS = 2000
_MOST_PSEUDO_CLASSES = 20

Layers = list[tuple[Any, Any]]


def autoencoder(space: Space, seed: int) -> Layout:
    return _train(coordinates(space, seed), space.vectors, None, seed)


def ssnp(space: Space, seed: int) -> Layout:
    """The head learns the guide's labels, or k-means clusters when there is no guide."""
    from sklearn.cluster import KMeans

    vectors, labels = coordinates(space, seed), space.labels
    if labels is None:
        count = min(math.isqrt(len(space)), _MOST_PSEUDO_CLASSES)
        labels = KMeans(count, n_init=1, random_state=seed).fit_predict(vectors)
    return _train(vectors, space.vectors, labels, seed)


def _train(vectors: Array, targets: Array, labels: Array | None, seed: int) -> Layout:
    import torch

    rng = np.random.default_rng(seed)
    centre, unit = targets.mean(axis=0), float(np.sqrt(targets.var(axis=0).sum()))
    steps = min(300 + len(vectors), _MOST_STEPS)
    with torch.inference_mode(False), torch.enable_grad():
        inputs = _tensor(vectors / vectors.std(axis=0).max())
        wanted = _tensor((targets - centre) / unit)
        encoder = _layers((vectors.shape[1], *_HIDDEN, 2), rng)
        decoder = _layers((2, *_HIDDEN[::-1], targets.shape[1]), rng)
        head = [] if labels is None else _layers((_HIDDEN[0], int(labels.max()) + 1), rng)
        optimiser = torch.optim.Adam([part for layer in encoder + decoder + head for part in layer])
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=steps)
        for rows in rng.integers(len(vectors), size=(steps, _BATCH)):
            points = _forward(encoder, inputs[rows])
            hidden = _forward(decoder[:-1], points).relu()
            loss = (_forward(decoder[-1:], hidden) - wanted[rows]).square().sum()
            # Left free, a few clusters fly far out and the rest shrink to a dot.
            loss = loss + 1e-3 * points.square().sum()
            if labels is not None:
                classes = torch.from_numpy(labels[rows].astype(np.int64))
                loss = loss + torch.nn.functional.cross_entropy(
                    _forward(head, hidden), classes, ignore_index=-1, reduction="sum"
                )
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
        points = _forward(encoder, inputs).detach().numpy()
    weights = [weight.detach().numpy() for weight, _ in decoder]
    biases = [bias.detach().numpy() for _, bias in decoder]
    weights[-1], biases[-1] = weights[-1] * unit, (biases[-1] * unit + centre).astype(np.float32)
    return Layout(points, Network(tuple(weights), tuple(biases)))


def _tensor(array: Array) -> Any:
    import torch

    return torch.from_numpy(array.astype(np.float32))


def _layers(sizes: tuple[int, ...], rng: np.random.Generator) -> Layers:
    """Weights and biases. torch's own layers would draw theirs from the global generator."""

    def draw(inputs: int, *shape: int) -> Any:
        return _tensor(rng.uniform(-1, 1, shape) / math.sqrt(inputs)).requires_grad_()

    return [(draw(a, a, b), draw(a, b)) for a, b in pairwise(sizes)]


def _forward(layers: Layers, signal: Tensor) -> Any:
    for depth, (weight, bias) in enumerate(layers):
        signal = bias.addmm(signal.relu() if depth else signal, weight)
    return signal
