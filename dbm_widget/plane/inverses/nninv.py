"""NNInv (Rodrigues et al. 2019, §4), cut down to a small network that gives components."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dbm_widget.inputs.arrays import Array
from dbm_widget.plane.space import Space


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


def nninv(points: Array, space: Space, seed: int) -> Network:
    import torch

    generator = torch.Generator().manual_seed(seed)
    sizes = (2, 256, 256, space.components.shape[1])
    with torch.inference_mode(False), torch.enable_grad():
        inputs = torch.tensor(points * 4 - 2, dtype=torch.float32)
        targets = torch.tensor(space.components)
        weights = [
            (torch.rand(a, b, generator=generator) * 2 - 1) / a**0.5 for a, b in pairwise(sizes)
        ]
        biases = [(torch.rand(b, generator=generator) * 2 - 1) / a**0.5 for a, b in pairwise(sizes)]
        parameters = [p.requires_grad_() for p in weights + biases]
        optimiser = torch.optim.Adam(parameters)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=1500)
        for _ in range(1500):
            rows = torch.randint(len(inputs), (128,), generator=generator)
            signal = inputs[rows]
            for depth in range(3):
                signal = torch.addmm(
                    biases[depth], signal.relu() if depth else signal, weights[depth]
                )
            optimiser.zero_grad()
            (signal - targets[rows]).square().mean().backward()
            optimiser.step()
            schedule.step()
    w, b = [p.detach().numpy() for p in weights], [p.detach().numpy() for p in biases]
    return Network((w[0] * 4, *w[1:]), (b[0] - 2 * w[0].sum(axis=0), *b[1:]))
