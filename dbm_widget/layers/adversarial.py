"""The smallest change to an input that changes its class (Rodrigues et al. 2019, §6.3).

The search is DeepFool's (Moosavi-Dezfooli, Fawzi and Frossard 2016): step to the nearest
boundary of the linearised model until the class changes. For a linear model its direction is
exact. A bisection then takes back what the steps overshot.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_module, is_tensor
from dbm_widget.core.process import user_code
from dbm_widget.data.forms import Form, SparseForm
from dbm_widget.data.tables import TableForm
from dbm_widget.layers.bisection import bisect
from dbm_widget.layers.context import LayerUnavailable
from dbm_widget.models.adapters.networks import is_keras
from dbm_widget.models.classifier import Classifier

_MOST_MOVES = 30
# Each rival class costs a backward pass, so only the best-scoring ones are tried.
_MOST_RIVALS = 25
_OVERSHOOT = 1.01
# Where a network saturates, its linearised boundary lies absurdly far off. So the first move is at
# most this share of the data's diagonal, and each later one may be so many times longer.
_FIRST_STRIDE, _GROWTH = 0.025, 1.3


class NoGradients(LayerUnavailable):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"The adversarial distance needs gradients, and {cause}. The nearest-neighbour "
            "distance (method='neighbor') works with any model."
        )


class Adversary:
    """Searches in the real numbers: whole numbers and the features' ranges do not bind it."""

    def __init__(self, classifier: Classifier, form: Form) -> None:
        model = classifier.model
        if classifier.kind == "labels":
            raise NoGradients("this model gives labels, not scores")
        if not callable(model) and classifier.networks:
            raise NoGradients(
                f"a {type(model).__name__} hides those of its network; record the torch module "
                "itself, such as skorch's net.module_"
            )
        if not callable(model):
            raise NoGradients(f"a {type(model).__name__} has none: it is not a torch model")
        if isinstance(form, SparseForm):
            raise NoGradients("sparse samples have none")
        if isinstance(form, TableForm) and any(c.kind == "category" for c in form.columns):
            raise NoGradients("a column of categories has none")
        self._classifier = classifier
        self._shape = form.shape
        diagonal = np.linalg.norm(np.nan_to_num(form.stats.high - form.stats.low))
        self._stride = _FIRST_STRIDE * float(diagonal) or 1.0
        weights = (w for network in classifier.networks for w in network.parameters())
        self._weight = next((w for w in weights if w.is_floating_point()), None)

    def distances(self, values: Array, steps: int) -> Array:
        """NaN for each input from which the search reaches no boundary."""
        return np.linalg.norm(self.nearest(values, steps) - values, axis=1).astype(np.float64)

    def nearest(self, values: Array, steps: int) -> Array:
        """Find a point just beyond a boundary for each input, or NaN."""
        import torch

        # The caller may be in either mode, as a validation loop is.
        with torch.inference_mode(False), torch.enable_grad():
            own, ends = self._cross(values)
        found = np.flatnonzero(np.isfinite(ends).all(axis=1))
        if len(found):

            def crossed(at: Array) -> Array:
                return self._logits(self._tensor(at)).argmax(dim=1).cpu().numpy() != own[found]

            with torch.no_grad():
                ends[found] = bisect(values[found], ends[found], crossed, steps)
        return ends

    def _cross(self, values: Array) -> tuple[Array, Array]:
        """Each input's best column, and a point where another wins, or NaN."""
        import torch

        here = self._tensor(values).requires_grad_()
        logits = self._logits(here)
        order = logits.argsort(dim=1, descending=True, stable=True)
        own = order[:, 0]
        rivals, moves = _nearest_rival(here, logits, own, order[:, 1 : _MOST_RIVALS + 1])
        ends = torch.full_like(here, torch.nan)
        rows = torch.arange(len(here), device=here.device)
        for turn in range(_MOST_MOVES):
            # On the boundary itself, a move can be too small for the floats to register.
            least = (
                torch.finfo(here.dtype).eps * 2**turn * here.detach().norm(dim=1).clamp(min=1e-3)
            )
            length = moves.norm(dim=1)
            wanted = _OVERSHOOT * length + least.clamp(max=1e3)
            moves = moves * (wanted.clamp(max=self._stride * _GROWTH**turn) / length)[:, None]
            alive = moves.isfinite().all(dim=1)
            rows, here = rows[alive], (here.detach() + moves)[alive].requires_grad_()
            if not len(rows):
                break
            logits = self._logits(here)
            done = logits.argmax(dim=1) != own[rows]
            ends[rows[done]] = here.detach()[done]
            if done.all():
                break
            _, moves = _nearest_rival(here, logits, own[rows], rivals[rows, None])
            rows, here, moves = rows[~done], here[~done], moves[~done]
        return own.cpu().numpy(), ends.cpu().double().numpy().astype(values.dtype)

    def _tensor(self, values: Array) -> Any:
        import torch

        if self._weight is None:
            return torch.tensor(values)
        # Half precision is too coarse to add up small moves in.
        dtype = torch.promote_types(self._weight.dtype, torch.float32)
        return torch.tensor(values, dtype=dtype, device=self._weight.device)

    def _logits(self, values: Any) -> Any:
        import torch

        try:
            output = self._call(values.clone().reshape(-1, *self._shape))
            scores = self._classifier.adapter.part_of(output)
        except (TypeError, RuntimeError, ValueError, AttributeError) as error:
            cause = f"{type(error).__name__}: {str(error)[:160].rstrip('.')}"
            raise NoGradients(f"the model or preprocess fails on a tensor ({cause})") from error
        if self._classifier.kind == "cumulative":
            raise NoGradients("an ordinal model has no score for each class")
        if not is_tensor(scores):
            raise NoGradients("this model has none: it does not return a torch tensor")
        if values.requires_grad and not scores.requires_grad:
            raise NoGradients("this model's output is detached from its input")
        scores = scores.reshape(len(values), -1).to(values.dtype)
        lone = scores.shape[1] == 1
        if self._classifier.kind != "probabilities":
            return torch.cat([torch.zeros_like(scores), scores], dim=1) if lone else scores
        probabilities = torch.cat([1 - scores, scores], dim=1) if lone else scores
        return probabilities.clamp(min=torch.finfo(probabilities.dtype).tiny).log()

    def _call(self, batch: Any) -> Any:
        with user_code():
            model, preprocess = self._classifier.adapter.callee, self._classifier.preprocess
            if preprocess is not None:
                batch = preprocess(batch)
            if is_keras(model):
                return model(batch, training=False)
            if self._weight is not None and is_tensor(batch):
                batch = batch.to(self._weight.dtype)
            is_keywords = is_module(model) and isinstance(batch, Mapping)
            return model(**batch) if is_keywords else model(batch)


def _nearest_rival(inputs: Any, logits: Any, own: Any, rivals: Any) -> tuple[Any, Any]:
    """The column of ``rivals`` whose linearised boundary is nearest, and the move onto it."""
    import torch

    best, moves = own.clone(), torch.full_like(inputs, torch.nan)
    least = torch.full_like(inputs[:, 0], torch.inf)
    for rival in rivals.T:
        gap = (logits.gather(1, own[:, None]) - logits.gather(1, rival[:, None]))[:, 0]
        # Not backward(), which would add to the gradients of a model in training.
        (slope,) = torch.autograd.grad(gap.sum(), inputs, retain_graph=True, allow_unused=True)
        if slope is None:
            raise NoGradients("this model's output is detached from its input")
        steepness = slope.norm(dim=1)
        reach = (gap.detach() / steepness).clamp(min=1e-12)
        nearer = reach < least
        best[nearer], least[nearer] = rival[nearer], reach[nearer]
        moves[nearer] = (slope * (-reach / steepness)[:, None])[nearer]
    return best, moves
