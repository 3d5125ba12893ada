"""Names for other libraries' objects, which can be used without importing those libraries."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

if TYPE_CHECKING:
    from keras import Layer as KerasLayer
    from keras import Model as KerasModel
    from narwhals.typing import IntoDataFrame as DataFrame
    from torch import Tensor
    from torch.nn import Module
    from torch.utils.data import DataLoader
    from transformers import PreTrainedTokenizerBase as Tokenizer
else:
    DataFrame = DataLoader = KerasLayer = KerasModel = Module = Tensor = Tokenizer = Any

__all__ = [
    "Batch",
    "DataFrame",
    "DataLoader",
    "Estimator",
    "KerasLayer",
    "KerasModel",
    "Label",
    "Model",
    "Module",
    "Output",
    "Record",
    "Tensor",
    "Tokenizer",
]


class Estimator(Protocol):
    """A fitted model with scikit-learn's interface. Its other attributes vary with its class."""

    def predict(self, X: Any, /, **options: Any) -> Any: ...

    def __getattr__(self, name: str) -> Any: ...


# Anything that an adapter can call.
Model: TypeAlias = Estimator | Module | KerasModel | Callable[..., Any]
# Rows in the form of the user's X: an array, a tensor, a frame, a list, or a dict or tuple of them.
Batch: TypeAlias = Any
# What a model or one of its layers returns for a batch.
Output: TypeAlias = Any
# A class's value as the user or the model gives it: a number, a text or any other hashable.
Label: TypeAlias = Any
# One sample with several inputs.
Record: TypeAlias = Mapping[Any, Any] | Sequence[Any]
