"""Inputs that cannot be blended, and real pretrained models."""

import json
import zlib

import datasets
import numpy as np
import pandas as pd
import pytest
import torch
import transformers
from embedding.networks import QUICK, SEQUENCES, TEXTS, X, Y, assert_shows, mlp, outputs
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from sklearn.datasets import load_sample_images
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from torch import nn
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data import DataLoader

from dbm_widget import DBMWidget, Recorder, callbacks

SENTIMENT = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
MINILM = "sentence-transformers/all-MiniLM-L6-v2"
REVIEWS = [
    f"{subject} was {verdict}"
    for verdict in ("wonderful", "a joy to sit through", "dreadful", "a waste of an evening")
    for subject in ("The film", "Her <b>new</b> play", "The acting", "All that came after it")
]
LIKED = np.repeat([1, 0], 8)
PADDED = pad_sequence([torch.tensor(tokens) for tokens in SEQUENCES], batch_first=True)


def shown(widget, row):
    packet = widget.get_state()["_inspect_all"]["packet"]
    return json.loads(zlib.decompress(packet[4 + int.from_bytes(packet[:4], "little") :]))[row]


class Bag(nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.bag, self.head = nn.EmbeddingBag(30, 6, padding_idx=0), nn.Linear(6, 3)

    def forward(self, input_ids, extra=0):
        return self.head(self.bag(input_ids) + extra)


def collate(pairs):
    rows = [torch.tensor(tokens) for tokens, _ in pairs]
    return pad_sequence(rows, batch_first=True), torch.tensor([label for _, label in pairs])


FORMS = {
    "token ids": (PADDED, Y, 0),
    "lists of unequal length": (SEQUENCES, Y, 0),
    "tensors of unequal length": ([torch.tensor(tokens) for tokens in SEQUENCES], Y, 0),
    "a dict with labels": ({"input_ids": SEQUENCES, "labels": Y}, None, 0),
    "records": (
        [{"input_ids": s, "label": c, "id": 1} for s, c in zip(SEQUENCES, Y, strict=True)],
        None,
        0,
    ),
    "a loader that pads": (
        DataLoader([*zip(SEQUENCES, Y, strict=True)], 2, collate_fn=collate),
        None,
        0,
    ),
    "a tuple of inputs": ((PADDED, X), Y, X),
    "a dict of inputs": ({"extra": X, "input_ids": PADDED}, Y, X),
}


@pytest.mark.parametrize("form", FORMS)
def test_what_cannot_be_blended_chooses_the_embedding_space(form, tmp_path):
    samples, labels, extra = FORMS[form]
    options = {"projection": "pca", "path": tmp_path / "run.dbm", "resume": True, **QUICK}
    w, net = DBMWidget(samples, labels, **options), Bag()
    frame = w.update(net)
    assert_shows(frame, net(PADDED, torch.as_tensor(extra)).detach())
    assert frame.confusion.accuracy == (frame.predicted == Y).mean()
    assert (w._store.scene.space, frame.interpolated) == ("embedding", False)
    w.close()
    with Recorder(samples, labels, **options) as resumed:
        resumed.update(net)
        assert len(resumed.run) == 2


@pytest.mark.parametrize("form", [list, np.array, pd.Series, lambda t: pd.DataFrame({"t": t})])
def test_texts_take_outputs_and_show_as_text(form):
    w = DBMWidget(form(TEXTS), Y, **QUICK)
    logits, embeddings = outputs(mlp())
    assert_shows(w.update_outputs(logits, embeddings), logits)
    assert shown(w, 7) == [["text", TEXTS[7]]]
    with pytest.raises(ValueError, match="tokeniser as preprocess="):
        w.update(Bag())


def test_a_text_pipeline_is_mapped_in_its_vectorised_space(tmp_path):
    pipeline = make_pipeline(TfidfVectorizer(), LogisticRegression()).fit(TEXTS, Y)
    options = {"projection": "pca", "path": tmp_path / "run.dbm", "resume": True, **QUICK}
    w = DBMWidget(TEXTS, Y, **options)
    assert_shows(w.update(pipeline), pipeline.predict_log_proba(TEXTS))
    spot = w.plane.inverse_transform([[0.5 / 64, 0.5 / 64]])
    assert pipeline[-1].predict(spot) == w.run[0].map.labels[0, 0]
    assert shown(w, 3) == [["text", TEXTS[3]]]
    w.overlay(TEXTS[:2])
    w.relayout()
    other = make_pipeline(TfidfVectorizer(), LogisticRegression()).fit(TEXTS[:9], Y[:9])
    with pytest.raises(ValueError, match=r"other features.*space='embedding'"):
        w.update(other)
    w.close()
    with Recorder(TEXTS, Y, **options) as resumed:
        np.testing.assert_array_equal(resumed.update(pipeline).map.labels, w.run[0].map.labels)
    free = Recorder(TEXTS, Y, model=pipeline, space="embedding", **QUICK)
    assert free.update(other).interpolated


def test_distilbert_on_texts_tokens_and_a_dataset():
    tokenizer = transformers.AutoTokenizer.from_pretrained(SENTIMENT)
    model = transformers.AutoModelForSequenceClassification.from_pretrained(SENTIMENT)
    tokens = tokenizer(REVIEWS, padding=True, return_tensors="pt")
    with torch.no_grad():
        logits = model(**tokens).logits
    plain = datasets.Dataset.from_dict({"idx": range(16), "sentence": REVIEWS, "label": LIKED})
    encoded = plain.map(lambda row: tokenizer(row["sentence"]))
    collator = transformers.DataCollatorWithPadding(tokenizer)
    loader = DataLoader(encoded.remove_columns(["idx", "sentence"]), 5, collate_fn=collator)
    for samples, labels, preprocess in [
        (REVIEWS, LIKED, tokenizer),
        (tokens, LIKED, None),
        (plain, None, tokenizer),
        (encoded, None, collator),
        (loader, None, tokenizer),
    ]:
        w = DBMWidget(samples, labels, model=model, preprocess=preprocess, **QUICK)
        assert_shows(w.run[0], logits)
        assert w.run[0].confusion.class_names == ("NEGATIVE", "POSITIVE")
        assert (w.run[0].confusion.accuracy, w.run[0].interpolated) == (1, False)
        assert w._store.frames[0].details().embedding_width == 768
        assert preprocess is None or shown(w, 0)[0][1].lower() == REVIEWS[0].lower()


def test_minilm_is_fine_tuned_with_trainer_to_the_same_weights(tmp_path):
    tokenizer = transformers.AutoTokenizer.from_pretrained(MINILM)
    data = [{**tokenizer(text), "label": c} for text, c in zip(REVIEWS, LIKED, strict=True)]
    recorder = Recorder(REVIEWS, LIKED, preprocess=tokenizer, **QUICK)

    def fit(*watchers):
        transformers.set_seed(0)
        model = transformers.AutoModelForSequenceClassification.from_pretrained(MINILM)
        quiet = {"use_cpu": True, "report_to": [], "save_strategy": "no", "disable_tqdm": True}
        arguments = transformers.TrainingArguments(tmp_path, num_train_epochs=2, **quiet)
        trainer = transformers.Trainer(
            model, arguments, train_dataset=data, processing_class=tokenizer, callbacks=[*watchers]
        )
        trainer.train()
        return trainer.predict(data).predictions

    logits = fit(callbacks.TransformersCallback(recorder))
    assert [frame.label for frame in recorder.run] == ["epoch 1", "epoch 2"]
    np.testing.assert_allclose(recorder.run[-1].scores, torch.tensor(logits).softmax(1), atol=2e-3)
    np.testing.assert_array_equal(logits, fit())


def timm_resnet18():
    """timm itself needs torchvision, so its weights go into the same network from Transformers."""
    sizes = {"depths": [2] * 4, "hidden_sizes": [64, 128, 256, 512], "layer_type": "basic"}
    model = transformers.ResNetForImageClassification(
        transformers.ResNetConfig(num_labels=1000, **sizes)
    )
    renames = {"conv1": "layer.0.convolution", "bn1": "layer.0.normalization"}
    renames |= {"conv2": "layer.1.convolution", "bn2": "layer.1.normalization"}
    renames |= {"downsample.0": "shortcut.convolution", "downsample.1": "shortcut.normalization"}
    weights = {}
    for key, weight in load_file(
        hf_hub_download("timm/resnet18.a1_in1k", "model.safetensors")
    ).items():
        module, name = key.rsplit(".", 1)
        if module.startswith("layer"):
            stage, block, part = module.split(".", 2)
            module = f"resnet.encoder.stages.{int(stage[5]) - 1}.layers.{block}.{renames[part]}"
        else:
            module = (
                "classifier.1"
                if module == "fc"
                else f"resnet.embedder.embedder.{renames[module][8:]}"
            )
        weights[f"{module}.{name}"] = weight
    model.load_state_dict(weights)
    return model.eval()


def test_a_resnet_with_a_thousand_classes():
    photos = np.stack(load_sample_images().images) / 255
    crops = [photo[top : top + 256 : 4, 200:456:4] for photo in photos for top in range(0, 160, 16)]
    images = torch.tensor((np.array(crops) - 0.45) / 0.225, dtype=torch.float32).permute(0, 3, 1, 2)
    model = timm_resnet18()
    recorder = Recorder(images, model=model, space="embedding", **QUICK)
    with torch.no_grad():
        assert_shows(recorder.run[0], model(images).logits)
    assert recorder._store.frames[0].details().embedding_width == 512
