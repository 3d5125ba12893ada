"""NNInv (Rodrigues et al. 2019), cut down to a small network that gives principal components."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.core.types import Tensor
from dbm_widget.plane.inverses.examples import Examples
from dbm_widget.plane.space import Space

_HIDDEN = (256, 256)
_MOST_STEPS = 1500
_BATCH = 128
_PEAK_RATE = 1e-2
# The network sees the unit square as [-_REACH, _REACH]².
_REACH = 2.0
_ROUNDS = 10
_FIRST_REVIEW = 3

# Each layer's weight and bias, as tensors.
Layers = list[tuple[Any, Any]]


@dataclass(frozen=True, eq=False)
class Network:
    """Linear layers with a ReLU between them. Each float32 weight has shape (inputs, outputs)."""

    weights: tuple[Array, ...]
    biases: tuple[Array, ...]

    def __call__(self, xy: Array) -> Array:
        signal = xy.astype(np.float32)
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            if depth:
                np.maximum(signal, 0, out=signal)
            signal = signal @ weight
            signal += bias
        return signal

    def in_torch(self, xy: Array) -> Any:
        """The same, as a tensor and on torch's threads."""
        import torch

        signal = torch.from_numpy(xy.astype(np.float32))
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            if depth:
                signal.relu_()
            signal = torch.addmm(torch.from_numpy(bias), signal, torch.from_numpy(weight))
        return signal


def nninv(points: Array, space: Space, seed: int) -> Network:
    import torch

    examples = Examples(points, space, seed)
    centre = space.components.mean(axis=0)
    spread = float(np.sqrt(space.components.var(axis=0).mean())) or 1.0
    inputs = torch.from_numpy(((2 * examples.spots - 1) * _REACH).astype(np.float32))
    steps = min(_MOST_STEPS, 300 + len(points)) // _ROUNDS
    with _plain_torch():
        trainer = _Trainer(inputs, len(centre), steps * _ROUNDS, seed)
    for done in range(_ROUNDS):
        if done >= _FIRST_REVIEW:
            examples.review(_unscaled(trainer.layers, centre, spread))
        targets = torch.from_numpy(((examples.targets() - centre) / spread).astype(np.float32))
        with _plain_torch():
            for rows in torch.from_numpy(examples.batches(steps, _BATCH)):
                trainer.step(inputs[rows], targets[rows])
    return _unscaled(trainer.layers, centre, spread)


@contextmanager
def _plain_torch() -> Iterator[None]:
    """The caller may be in the middle of a training step, under any of torch's modes."""
    import torch

    with torch.inference_mode(), torch.autocast("cpu", enabled=False):
        yield


def _unscaled(layers: Layers, centre: Array, spread: float) -> Network:
    """Fold the scaling of inputs and targets into the outer layers."""
    weights = [weight.numpy().copy() for weight, _ in layers]
    biases = [bias.numpy().copy() for _, bias in layers]
    biases[0] -= _REACH * weights[0].sum(axis=0)
    weights[0] *= 2 * _REACH
    weights[-1] *= spread
    biases[-1] = biases[-1] * spread + centre
    return Network(tuple(weights), tuple(biases))


class _Trainer:
    """One-cycle Adam on the squared error.

    Written out, on one flat vector, because importing ``torch.optim`` takes longer than this fit.
    """

    def __init__(self, inputs: Tensor, outputs: int, steps: int, seed: int) -> None:
        sizes = (2, *_HIDDEN, outputs)
        count = sum((fan_in + 1) * fan_out for fan_in, fan_out in pairwise(sizes))
        self.parameters, self.gradient, self.mean, self.square = inputs.new_zeros(4, count)
        self.layers = _as_layers(self.parameters, sizes)
        self.slopes = _as_layers(self.gradient, sizes)
        self.steps, self.done = steps, 0
        _initialise(self.layers, inputs, seed)

    def step(self, inputs: Tensor, targets: Tensor) -> None:
        self.done = done = self.done + 1
        _backpropagate(self.layers, self.slopes, inputs, targets)
        # A dead unit's averages would otherwise decay to subnormal numbers, which are very slow.
        self.mean.lerp_(self.gradient.add_(1e-15), 0.1)
        self.square.lerp_(self.gradient.square_(), 0.01)
        scale = self.gradient.copy_(self.square).sqrt_().add_(1e-6)
        rate = _one_cycle(done / self.steps) * math.sqrt(1 - 0.99**done) / (1 - 0.9**done)
        self.parameters.addcdiv_(self.mean, scale, value=-rate)


def _initialise(layers: Layers, inputs: Tensor, seed: int) -> None:
    """Each unit's crease starts on a sample, so that none starts dead or merely linear."""
    import torch

    generator = torch.Generator().manual_seed(seed)
    for depth, (weight, _) in enumerate(layers):
        bound = len(weight) ** -0.5 if depth else 0.2
        weight.uniform_(-bound, bound, generator=generator)
    signal = inputs[torch.randint(len(inputs), (max(_HIDDEN),), generator=generator, device="cpu")]
    for weight, bias in layers[:-1]:
        signal = signal @ weight
        bias.sub_(signal.diagonal())
        signal = (signal + bias).relu_()


def _as_layers(flat: Tensor, sizes: tuple[int, ...]) -> Layers:
    """Each layer's weight and bias, as views of one vector."""
    shapes = [(fan_in + 1, fan_out) for fan_in, fan_out in pairwise(sizes)]
    parts = flat.split([math.prod(shape) for shape in shapes])
    blocks = [part.view(shape) for part, shape in zip(parts, shapes, strict=True)]
    return [(block[:-1], block[-1]) for block in blocks]


def _backpropagate(layers: Layers, slopes: Layers, inputs: Tensor, targets: Tensor) -> None:
    """Write the gradient of half the summed squared error into ``slopes``."""
    import torch

    signals = [inputs]
    for weight, bias in layers[:-1]:
        signals.append(torch.addmm(bias, signals[-1], weight).relu_())
    weight, bias = layers[-1]
    error = torch.addmm(bias, signals[-1], weight).sub_(targets)
    for depth in reversed(range(len(layers))):
        torch.mm(signals[depth].T, error, out=slopes[depth][0])
        torch.sum(error, dim=0, out=slopes[depth][1])
        if depth:
            error = (error @ layers[depth][0].T).mul_(signals[depth].sign_())


def _one_cycle(done: float) -> float:
    return _PEAK_RATE * min(done / 0.15, (1 - done) / 0.85)
