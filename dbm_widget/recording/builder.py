"""Make one frame: the samples' predictions, the map, and where each sample is drawn."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import WHOLE_PLANE
from dbm_widget.core.messages import counted, warn
from dbm_widget.data.classes import Classes
from dbm_widget.data.samples import Samples
from dbm_widget.maps.blend import BlendField
from dbm_widget.maps.cache import InverseCache
from dbm_widget.maps.canvas import ScoreGrid
from dbm_widget.maps.decision import DecisionMap, Sampling, compute_map
from dbm_widget.maps.fields import ModelField, ScoreField
from dbm_widget.maps.pixels import encode_moves, snapped
from dbm_widget.maps.settling import settle
from dbm_widget.models.adapters.networks import is_keras
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.rejected_inputs import answer_spots
from dbm_widget.models.embeddings.outputs import Outputs, could_be_linear
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.models.outputs.kinds import NotFiniteError
from dbm_widget.plane.embedding_layout import Previous, lay_out
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.plane.fitting.stages import snap_categories
from dbm_widget.plane.inverses.base import worth_caching
from dbm_widget.recording.reader import ModelReader, kind_of, named_classes
from dbm_widget.run.frame import Frame, blank_map, mistakes
from dbm_widget.run.packed import Details, PackedFrame
from dbm_widget.run.scene import Overlay, Scene
from dbm_widget.run.scores import blended_logits, decode_scores
from dbm_widget.run.store import Contents

DIVERGED = "The model has diverged: its scores are NaN or infinite."
_NO_MAP = "There is no map: the model's scores are NaN or infinite between the samples."
_STOPPED = "The map stopped early, at max_evaluations."
_MOST_SCORES = 2_000_000
_LARGE_NETWORK, _SLOW_SECONDS = 5_000_000, 30

Preview = Callable[[DecisionMap], None]


class FrameBuilder:
    """Turns a model that a ``ModelReader`` has read into a frame. It keeps no frames."""

    def __init__(
        self, reader: ModelReader, size: tuple[int, int], sampling: Sampling, settle: bool | str
    ) -> None:
        if not isinstance(settle, bool | np.bool_) and str(settle) != "auto":
            raise ValueError(f"settle must be True, False or 'auto'; got {settle!r}.")
        self.reader, self.size, self.sampling, self.settle = reader, size, sampling, settle
        self._cache: tuple[FittedPlane, InverseCache] | None = None
        self._snapped: tuple[FittedPlane, object] | None = None
        # The samples of each overlay that was made here, by its name.
        self.overlaid: dict[str, Samples] = {}
        self._warned_of_cost = reader.space != "auto"

    def with_classes(self, scene: Scene, classes: Classes) -> Scene:
        if classes == scene.classes:
            return scene
        truth = None if self.reader.labels is None else classes.of(self.reader.labels)
        return replace(scene, classes=classes, truth=truth)

    def snap_categories(self, plane: FittedPlane, classifier: Classifier) -> FittedPlane:
        """The plane, with any features snapped that a model of this kind takes for codes."""
        samples, kind = self.reader.samples, kind_of(classifier)
        if samples is None or isinstance(classifier.adapter, Outputs):
            return plane
        if self._snapped != (plane, kind):
            self._snapped = snap_categories(plane, samples, classifier), kind
        return self._snapped[0]

    def build(
        self,
        classifier: Classifier,
        run: Contents,
        preview: Preview | None,
        details: Details,
    ) -> tuple[PackedFrame, Frame]:
        """Build the next frame. Its ``scene`` is new if the model brought classes or names."""
        scene, outputs = run.scene, classifier.adapter
        with classifier.session():
            started = perf_counter()
            try:
                predicted, scores = self.reader.predict(classifier)
            except NotFiniteError:
                return self._diverged(run, details)
            named = self.with_classes(scene, named_classes(classifier))
            if isinstance(outputs, Outputs):
                return self._embedded(
                    outputs, replace(run, scene=named), details, predicted, scores
                )
            self.warn_if_costly(classifier, perf_counter() - started)
            # The page has no colours yet for classes that only this frame brings.
            preview = preview if classifier.classes.values == scene.classes.values else None
            drawn = self.draw(self.field(classifier, run.plane), scene.points, predicted, preview)
            moves = {
                overlay.key: self.settle_overlay(overlay, classifier, *drawn)
                for overlay in scene.overlays
                if drawn and self.moves_overlay(scene, overlay)
            }
        scene, refusal = self.with_classes(named, named_classes(classifier)), classifier.refusal
        return self.finish(scene, drawn, details, predicted, scores, None, refusal, moves)

    def moves_overlay(self, scene: Scene, overlay: Overlay) -> bool:
        """Whether frames settle an overlay, which takes its samples, and some that are not in X."""
        is_new = (scene.rows_of(overlay) < 0).any()
        return bool(is_new and self.settles(scene) and overlay.name in self.overlaid)

    def settle_overlay(
        self,
        overlay: Overlay,
        classifier: Classifier,
        decisions: DecisionMap,
        grid: ScoreGrid | None = None,
    ) -> Array:
        """Find an overlay's coded moves. With no ``grid``, only its confidence is matched."""
        samples, count = self.overlaid[overlay.name], len(decisions.classes)
        # An overlay need not be valid input, and a sample that the model refuses stays at home.
        answer = answer_spots(classifier, np.arange(len(samples)), samples.batches)
        predicted, scores = np.where(answer.labels < count, answer.labels, -1), None
        if answer.logits is not None:
            scores = answer.probabilities(max(len(classifier.classes), count))[:, :count]
        if grid is None:
            even = Answer(np.zeros(1, int), np.ones(1), np.zeros((1, count)), np.arange(count))
            grid = ScoreGrid(np.zeros(1), np.zeros(1), even)
        homes, no_mistakes = overlay.points, np.zeros(len(samples), bool)
        return encode_moves(settle(homes, predicted, scores, no_mistakes, decisions, grid), homes)

    def warn_if_costly(self, classifier: Classifier, seconds: float = 0) -> None:
        """Name the embedding space, once, if the input space would take long.

        ``seconds`` is what one pass over the samples took, if that is known yet.
        """
        usual = math.prod(self.size) if self.sampling.strategy == "exact" else 12 * max(self.size)
        passes = min(usual, self.sampling.max_evaluations or usual) / len(self.reader.inputs)
        weights = sum(w.numel() for network in classifier.networks for w in network.parameters())
        weights = classifier.model.count_params() if is_keras(classifier.model) else weights
        costly = weights > _LARGE_NETWORK or (weights and seconds * passes > _SLOW_SECONDS)
        if costly and passes >= 1 and not self._warned_of_cost:
            self._warned_of_cost = True
            warn(
                f"In the input space, each frame passes about {passes + 1:,.0f} times as many "
                "inputs through this network as there are samples. Make the widget with "
                "space='embedding' to draw what the network sees for the cost of one pass, or "
                "with space='input' to go on without this warning."
            )

    def _diverged(self, run: Contents, details: Details) -> tuple[PackedFrame, Frame]:
        blank, nothing = blank_map(run.scene, self.size), np.full(len(run.scene.points), -1)
        moving = run.scene.space == "embedding" and run.frames
        homes = run.frames[-1].frame().homes if moving else None
        return PackedFrame.of(
            run.scene, blank, replace(details, note=DIVERGED), nothing, homes=homes
        )

    def _embedded(
        self,
        outputs: Outputs,
        run: Contents,
        details: Details,
        predicted: Array,
        scores: Array | None,
    ) -> tuple[PackedFrame, Frame]:
        """Lay the samples out by their embeddings, and blend their logits."""
        scene, embeddings, count = run.scene, outputs.embeddings, len(run.scene.classes)
        width = None if embeddings is None else embeddings.shape[1]
        earlier = (each.details().embedding_width for each in reversed(run.frames))
        if width and (known := next(filter(None, earlier), width)) != width:
            raise ValueError(
                f"These embeddings are {width:,} wide, and the run's are {known:,}. Take them from "
                "the same layer each time, or start a new run."
            )
        if embeddings is not None and not np.isfinite(embeddings).all():
            return self._diverged(run, details)
        probabilities = None if scores is None else decode_scores(scores, count)
        linear = outputs.from_head or (
            embeddings is not None
            and probabilities is not None
            and could_be_linear(embeddings, np.log(probabilities + 1e-300))
        )
        details = replace(details, interpolated=not linear, embedding_width=width)
        logits = blended_logits(predicted, probabilities, count, interpolated=not linear)
        homes = snapped(lay_out(embeddings, logits, _previous(run), run.plane.options.seed))
        drawn = self.draw(BlendField(homes, logits, scene.classes), homes, predicted)
        return self.finish(scene, drawn, details, predicted, scores, homes)

    def field(self, classifier: Classifier, plane: FittedPlane) -> ModelField:
        if self._cache is None or self._cache[0] is not plane:
            self._cache = plane, InverseCache()
        cache = self._cache[1] if worth_caching(plane.inverse) else None
        return self.sampling.field(classifier, plane.inverse, cache)

    def draw(
        self, field: ScoreField, homes: Array, predicted: Array, preview: Preview | None = None
    ) -> tuple[DecisionMap, ScoreGrid] | None:
        """Compute the map of the whole plane. None if the scores are not finite there."""
        hints = homes, predicted
        with suppress(NotFiniteError):
            return compute_map(
                field, self.size, WHOLE_PLANE, self.sampling, hints=hints, preview=preview
            )
        return None

    def finish(
        self,
        scene: Scene,
        drawn: tuple[DecisionMap, ScoreGrid] | None,
        details: Details,
        predicted: Array,
        scores: Array | None,
        homes: Array | None = None,
        refusal: str | None = None,
        overlays: Mapping[str, Array] | None = None,
    ) -> tuple[PackedFrame, Frame]:
        """Settle the samples on a map, and pack the frame. ``scores`` are encoded.

        A frame with ``homes`` of its own keeps all its scores, since its map is made from them.
        """
        decisions, points = blank_map(scene, self.size), None
        note: str | None = _NO_MAP
        if drawn is not None:
            decisions, grid = drawn
            if self.settles(scene):
                count, start = len(decisions.classes), scene.points if homes is None else homes
                probabilities = None if scores is None else decode_scores(scores, count)
                wrong = mistakes(predicted, scene.truth)
                points = settle(start, predicted, probabilities, wrong, decisions, grid)
            note = _STOPPED if decisions.stopped_early else None
            note = _gaps_note(decisions.labels, predicted, refusal) or note
        kept = None if scores is None or (homes is None and scores.size > _MOST_SCORES) else scores
        return PackedFrame.of(
            scene, decisions, replace(details, note=note), predicted, kept, points, homes, overlays
        )

    def settles(self, scene: Scene) -> bool:
        """Where a position means something by itself, samples stay unless the user says so."""
        if self.settle == "auto":
            return scene.guide is not None or scene.space == "embedding"
        return bool(self.settle)


def _gaps_note(labels: Array, predicted: Array, cause: str | None) -> str | None:
    """Say where the model has no answer, if anywhere."""
    samples, share = int((predicted < 0).sum()), float((labels < 0).mean())
    if share == 1 and not (samples or cause):
        return _NO_MAP
    places = [f"{max(share, 0.001):.1%} of the map"] * (share > 0)
    places += [f"{counted(samples, 'sample')}, which the accuracy leaves out"] * (samples > 0)
    why = f" It raised {cause[:160]}" if cause else ""
    return f"The model has no answer for {' and for '.join(places)}.{why}" if places else None


def _previous(run: Contents) -> Previous | None:
    """The newest frame that has a layout."""
    frames = (packed.in_scene(run.scene).frame() for packed in reversed(run.frames))
    frame = next((frame for frame in frames if frame.note != DIVERGED), None)
    if frame is None:
        return None
    count = len(run.scene.classes)
    logits = blended_logits(frame.predicted, frame.scores, count, interpolated=frame.interpolated)
    return Previous(frame.homes, logits)
