"""Call a Hugging Face pipeline."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from dbm_widget.core.arrays import is_instance
from dbm_widget.core.types import Batch
from dbm_widget.models.adapters.base import ModelAdapter, Raw, label_names


class PipelineAdapter(ModelAdapter):
    """Asks for every class's score, where a pipeline gives the best few by default."""

    takes_texts = True

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.callee = copy.copy(model)  # It counts its calls.
        self._task = type(model).__name__.removesuffix("ClassificationPipeline")
        if self._task in ("Text", "Image", "Audio"):
            self.names = label_names(model.model)

    def __call__(self, batch: Batch) -> Raw:
        if isinstance(batch, Mapping) and "input_ids" in batch:
            raise ValueError(
                "A pipeline takes raw text and tokenises it. Pass the texts with no preprocess=, "
                "or pass pipeline.model as the model."
            )
        if isinstance(batch, tuple):
            batch = [{"text": a, "text_pair": b} for a, b in zip(*batch, strict=True)]
        elif self._task == "Image" and isinstance(batch, np.ndarray) and batch.dtype == np.uint8:
            from PIL import Image

            batch = [Image.fromarray(picture) for picture in batch]
        if not self.names:
            return self._scores(self.callee(list(batch))), None
        options = {"truncation": True} if self._task == "Text" else {}
        rows = self.callee(list(batch), top_k=len(self.names), **options)
        scores: list[Mapping[str, float]] = [{e["label"]: e["score"] for e in row} for row in rows]
        names = [self.names[column] for column in sorted(self.names)]
        return np.array([[row[name] for name in names] for row in scores]), None


def is_pipeline(model: object) -> bool:
    return is_instance(model, "transformers.pipelines.base", "Pipeline")
