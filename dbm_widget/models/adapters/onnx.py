"""Call an ONNX Runtime session."""

from collections.abc import Mapping

import numpy as np

from dbm_widget.core.arrays import is_dataframe, is_instance, to_numpy
from dbm_widget.core.messages import excerpt, text_error
from dbm_widget.core.types import Batch
from dbm_widget.models.adapters.base import ModelAdapter, Raw
from dbm_widget.models.inputs.batches import collated

_DTYPES = {"float": "float32", "string": "object"}


class OnnxAdapter(ModelAdapter):
    """Feeds each of the session's inputs by its name, in the type that it declares."""

    def __call__(self, batch: Batch) -> Raw:
        types = {each.name: each.type[len("tensor(") : -1] for each in self.model.get_inputs()}
        if self.blends and "input_ids" in types:
            raise text_error("token ids")
        if is_dataframe(batch) and types.keys() <= set(batch.columns):
            batch = {name: to_numpy(batch[name])[:, None] for name in types}
        batch = batch if "string" in types.values() else collated(batch, self.pad_id)
        if not isinstance(batch, Mapping):
            parts = batch if isinstance(batch, tuple) else (batch,)
            batch = dict(zip(types, parts, strict=len(parts) > len(types)))
        if missing := types.keys() - batch.keys():
            raise ValueError(
                f"The ONNX session takes the inputs {excerpt(types)}, and X gives none for "
                f"{excerpt(sorted(missing))}. Pass X as a dict with those keys."
            )
        feed = {
            name: np.asarray(to_numpy(batch[name]), _DTYPES.get(kind, kind))
            for name, kind in types.items()
        }
        outputs = self.model.run(None, feed)
        names = [each.name for each in self.model.get_outputs()]
        if "logits" in names or len(outputs) == 1:
            return self._scores(outputs[names.index("logits") if "logits" in names else 0]), None
        return self._scores(tuple(outputs)), None


def is_onnx(model: object) -> bool:
    return is_instance(model, "onnxruntime", "InferenceSession")
