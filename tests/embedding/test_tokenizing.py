"""Texts, token ids and masks reach the model as the user made them."""

import datasets
import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
import tokenizers
import torch
import transformers
from embedding.networks import QUICK, SEQUENCES, TEXTS, Y, assert_shows
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from torch import nn
from torch.utils.data import DataLoader, Subset, TensorDataset

from dbm_widget import DBMWarning, Recorder, callbacks

pytestmark = pytest.mark.xdist_group("frameworks")

NAMES = [f"word{label + 1}" for label in Y]
SECOND = TEXTS[1:] + TEXTS[:1]


def make_tokenizer(**options):
    words = {f"word{index}": index for index in range(1, 30)}
    model = tokenizers.models.WordLevel({"[PAD]": 0, **words, "[UNK]": 30}, "[UNK]")
    backend = tokenizers.Tokenizer(model)
    backend.pre_tokenizer = tokenizers.pre_tokenizers.Whitespace()
    options = {
        "pad_token": "[PAD]",
        "model_input_names": ["input_ids", "attention_mask"],
        **options,
    }
    return transformers.PreTrainedTokenizerFast(tokenizer_object=backend, **options)


def make_model(kind="bert", **options):
    torch.manual_seed(0)
    sizes = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1, "vocab_size": 31}
    sizes |= {"intermediate_size": 8, "initializer_range": 0.5, "pad_token_id": 0}
    config = transformers.AutoConfig.for_model(kind, **sizes, **{"num_labels": 3, **options})
    return transformers.AutoModelForSequenceClassification.from_config(config).eval()


class Unmasked(nn.Module):
    """Averages over every position, so that its answer tells how much padding it was given."""

    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.table, self.head = nn.Embedding(31, 6), nn.Linear(12, 3)

    def forward(self, input_ids, attention_mask=None):
        tokens = self.table(input_ids)
        return 4 * self.head(torch.cat([tokens.mean(1), tokens[:, -1]], dim=1))


def frame_of(X, y, model, **options):
    return Recorder(X, y, model=model, **QUICK, **options).run[0]


@torch.no_grad()
def direct(model, tokenizer, *texts, padding=True, **options):
    output = model(**tokenizer(*texts, padding=padding, return_tensors="pt", **options))
    return getattr(output, "logits", output)


COLUMNS = {
    "text": {"text": TEXTS, "label_text": NAMES},
    "text beside another": {"title": SECOND, "text": TEXTS},
    "capitals": {"Title": SECOND, "Text": TEXTS},
    "addresses and long labels": {
        "source": [f"https://a.example/?page={row}" for row in range(120)],
        "utterance": TEXTS,
        "intent": [f"{name} word2 word3 word4" for name in NAMES],
    },
    "ids and labels by name": {"pairID": SECOND, "sentence": TEXTS, "label_name": NAMES},
    "ids and labels by content": {
        "file": [f"doc-{row}.txt" for row in range(120)],
        "review": TEXTS,
        "sentiment": NAMES,
    },
    "a pair": {"id": SECOND, "premise": TEXTS, "hypothesis": SECOND, "label_text": NAMES},
    "a named pair": {"text": TEXTS, "source": NAMES, "text_pair": SECOND},
}


@pytest.mark.parametrize("columns", COLUMNS)
def test_the_tokeniser_reads_the_texts_and_never_the_answer(columns):
    tokenizer, model, table = make_tokenizer(), make_model(), COLUMNS[columns] | {"label": Y}
    wanted = direct(model, tokenizer, *([TEXTS, SECOND] if "pair" in columns else [TEXTS]))
    data = datasets.Dataset.from_dict(table)
    for X in (data, data.to_list(), table, pd.DataFrame(table)):
        assert_shows(frame_of(X, None, model, preprocess=tokenizer), wanted)


def test_a_tokenised_data_sets_other_columns_trip_neither_the_padding_nor_the_model():
    tokenizer, model = make_tokenizer(), make_model()
    rows = [
        {**tokenizer(text), "words": text.split(), "note": None, "origin": {"site": "a"}}
        for text in TEXTS
    ]
    offsets = [dict(tokenizer(text, return_offsets_mapping=True)) for text in TEXTS]
    collator = transformers.DataCollatorWithPadding(tokenizer)
    for X, preprocess in [(rows, None), (rows, tokenizer), (rows, collator), (offsets, tokenizer)]:
        assert_shows(frame_of(X, Y, model, preprocess=preprocess), direct(model, tokenizer, TEXTS))


def test_doubtful_text_columns_are_asked_about():
    with pytest.raises(ValueError, match=r"'a', 'b', 'c'.*one or a pair.*'text'"):
        Recorder({"a": TEXTS, "b": SECOND, "c": TEXTS}, Y, preprocess=make_tokenizer())
    with pytest.warns(DBMWarning, match="'language' looks like a category"):
        Recorder({"a": TEXTS, "language": ["en", "fr"] * 60}, Y, preprocess=make_tokenizer())


def test_functions_and_text_pipelines_get_the_text_column_too():
    table = datasets.Dataset.from_dict({"text": TEXTS, "label_text": NAMES, "label": Y})
    pipeline = make_pipeline(TfidfVectorizer(), LogisticRegression()).fit(TEXTS, Y)
    for model in (
        pipeline,
        lambda texts: pipeline.predict_proba(texts),
        lambda rows: pipeline.predict_proba([row["text"] for row in rows]),
    ):
        frame = frame_of(table, None, model, projection="pca")
        assert_shows(frame, pipeline.predict_log_proba(TEXTS))


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("make", [Unmasked, lambda: make_model("gpt2"), make_model])
def test_padding_is_the_tokenisers_own(make, side):
    tokenizer, model = make_tokenizer(padding_side=side), make()
    wanted = direct(model, tokenizer, TEXTS)
    for X in (TEXTS, tokenizer(TEXTS)):
        assert_shows(frame_of(X, Y, model, preprocess=tokenizer), wanted)


@pytest.mark.parametrize("with_tokenizer", [False, True])
def test_padding_that_the_user_added_stays(with_tokenizer):
    tokenizer, model = make_tokenizer(padding_side="left"), Unmasked()
    options = {"preprocess": tokenizer if with_tokenizer else None}
    padded = tokenizer(TEXTS, padding="max_length", max_length=20)
    wanted = direct(model, tokenizer, TEXTS, padding="max_length", max_length=20)
    assert_shows(frame_of(padded, Y, model, **options), wanted)
    rows = [tokenizer(text) for text in TEXTS]
    loader = DataLoader(rows, 3, collate_fn=transformers.DataCollatorWithPadding(tokenizer))
    wanted = torch.cat([model(**batch) for batch in loader]).detach()
    assert_shows(frame_of(loader, Y, model, **options), wanted)


def test_sequences_that_nobody_pads_are_passed_as_they_are():
    model, bare = Unmasked(), make_tokenizer(pad_token=None)
    wanted = torch.cat([model(torch.tensor([ids])) for ids in SEQUENCES]).detach()
    assert_shows(frame_of(SEQUENCES, Y, model), wanted)
    assert_shows(frame_of(TEXTS, Y, model, preprocess=bare), wanted)
    assert_shows(frame_of(TEXTS, Y, model, preprocess=lambda texts: bare(texts)), wanted)


def test_sequences_that_are_too_short_for_a_network_are_padded_with_a_warning():
    class Convolving(Unmasked):
        def forward(self, ids):
            return super().forward(ids.unfold(1, 3, 1)[:, :, 0])

    model, rows = Convolving(), [torch.tensor(ids) for ids in SEQUENCES[:20]]
    rows[7] = rows[7][:2]
    with pytest.warns(DBMWarning, match="padded at its end with 0"):
        frame = frame_of(rows, Y[:20], model)
    assert_shows(frame, model(nn.utils.rnn.pad_sequence(rows, True)).detach())


@pytest.mark.parametrize(
    ("stated", "model", "kept"),
    [
        ({"model_max_length": 131_072}, Unmasked, 700),
        ({}, Unmasked, 700),
        ({"model_max_length": 40}, Unmasked, 40),
        ({}, lambda: make_model("roberta", max_position_embeddings=66), 65),
    ],
)
def test_texts_are_cut_only_where_the_tokeniser_or_the_model_ends(stated, model, kept):
    texts = ["word3 " * 600 + text + " word25" * 92 for text in TEXTS[:6]]
    tokenizer, model = make_tokenizer(**stated), model()
    wanted = direct(model, tokenizer, texts, truncation=True, max_length=kept)
    assert_shows(frame_of(texts, None, model, preprocess=tokenizer), wanted)


@pytest.mark.parametrize(
    "way", ["itself", "a function", "a loader", "a pipeline", "a data set", "a layer", "embedding="]
)
def test_a_tokeniser_would_be_saved_as_it_was(way):
    tokenizer, model = make_tokenizer(model_max_length=16), make_model()
    tokenizer.backend_tokenizer.enable_truncation(5, direction="left")
    tokenizer.backend_tokenizer.enable_padding(length=7)
    before = tokenizer.backend_tokenizer.to_str()

    def encode(texts):
        return tokenizer(texts, padding=True, return_tensors="pt")

    class Encoded(torch.utils.data.Dataset):
        def __getitem__(self, row):
            return dict(tokenizer(TEXTS[row]))

    class Reading(nn.Module):
        def __init__(self):
            super().__init__()
            self.tokenizer, self.model = tokenizer, model

        def forward(self, texts):
            return direct(self.model, self.tokenizer, texts)

    if way == "a data set":
        frame_of(DataLoader(Subset(Encoded(), range(9)), None), None, model)
    elif way == "a layer":
        frame = frame_of(TEXTS, Y, nn.Sequential(nn.Sequential(Reading())))
        assert_shows(frame, direct(model, make_tokenizer(), TEXTS))
    elif way == "embedding=":
        frame_of(
            TEXTS,
            Y,
            lambda texts: np.eye(3)[[len(t) % 3 for t in texts]],
            embedding=lambda texts: encode(texts)["input_ids"][:, :2],
        )
    elif way == "a pipeline":
        frame_of(
            TEXTS[:9], None, transformers.pipeline("text-classification", model, None, tokenizer)
        )
    elif way == "a loader":
        frame_of(DataLoader(TEXTS, 50, collate_fn=encode), Y, model)
    else:
        frame_of(TEXTS, Y, model, preprocess=tokenizer if way == "itself" else encode)
    assert tokenizer.backend_tokenizer.to_str() == before


@pytest.mark.parametrize("kind", ["bert", "gpt2"])
def test_a_data_set_of_ids_and_masks_keeps_its_masks(kind):
    model, labels = make_model(kind), torch.tensor(Y)
    tokens = make_tokenizer(padding_side="left")(TEXTS, padding=True, return_tensors="pt")
    ids, mask = tokens["input_ids"], tokens["attention_mask"]
    wanted = model(**tokens).logits.detach()
    assert not torch.allclose(wanted, model(ids, attention_mask=mask * 0 + 1).logits, atol=0.1)
    triples = TensorDataset(ids, mask, labels)
    for X, y in [
        (triples, Y),
        (triples, None),
        (DataLoader(triples, 50), Y),
        (TensorDataset(ids, mask), Y),
        (TensorDataset(ids, labels, mask), None),
        (TensorDataset(ids, mask, labels, torch.arange(120)), Y),
        (DataLoader([((a, b), c) for a, b, c in triples], 50), None),
    ]:
        assert_shows(frame_of(X, y, model, projection="pca"), wanted)
    starts = (torch.arange(120) % 2).mul(mask[:, 0] == 0)  # Rows of unequal length.
    ragged = [(a[at:], c, b[at:]) for (a, b, c), at in zip(triples, starts, strict=True)]
    alone = [model(a[None], attention_mask=b[None]).logits for a, _, b in ragged]
    assert_shows(frame_of(Subset(ragged, range(120)), None, model), torch.cat(alone).detach())
    for function in (
        lambda ids, mask: model(ids, attention_mask=mask),
        lambda batch: model(batch[0], attention_mask=batch[1]),
    ):
        assert_shows(frame_of(triples, Y, function), wanted)


def test_a_data_sets_other_parts_go_to_a_model_only_if_it_takes_them():
    class Masked(nn.Sequential):
        def forward(self, x, lengths=None):
            return super().forward(x.mean(1) if lengths is None else x.sum(1) / lengths[:, None])

    class Plain(Masked):
        def forward(self, x):
            return super().forward(x)

    torch.manual_seed(0)
    head = nn.Linear(6, 3)
    x, lengths = torch.randn(120, 4, 6), torch.arange(120) % 4 + 1
    records = [{"x": a, "lengths": b, "y": c} for a, b, c in zip(x, lengths, Y, strict=True)]
    for X in (TensorDataset(x, lengths, torch.tensor(Y)), records):
        for model, inputs in ((Masked(head), (x, lengths)), (Plain(head), (x,))):
            recorder = Recorder(X, Y, projection="pca", **QUICK)
            wanted = model(*inputs).softmax(1).detach()
            np.testing.assert_allclose(recorder.update(model).scores, wanted, atol=2e-3)
            assert recorder._store.scene.space == ("input" if len(inputs) == 1 else "embedding")


def onnx_bag(table):
    """A session that sums the rows of ``table`` over the real tokens."""
    text = """<ir_version: 9, opset_import: ["": 17]>
    bag (int64[n, t] input_ids, int64[n, t] attention_mask) => (float[n, 3] logits) {
        rows = Gather(table, input_ids)
        mask = Cast<to = 1>(attention_mask)
        logits = Einsum<equation = "ntc,nt->nc">(rows, mask)
    }"""
    model = onnx.parser.parse_model(text)
    model.graph.initializer.append(onnx.numpy_helper.from_array(table, "table"))
    return onnxruntime.InferenceSession(model.SerializeToString())


def test_functions_and_onnx_sessions_get_padded_arrays():
    tokenizer, model = make_tokenizer(), make_model()
    hidden = type("Hidden", (), {"model": model})
    for function in (
        lambda batch: model(**batch).logits,
        lambda batch: hidden.model(**batch.to("cpu")).logits,
        lambda input_ids, attention_mask: model(input_ids, attention_mask),
    ):
        frame = frame_of(TEXTS, Y, function, preprocess=tokenizer)
        assert_shows(frame, direct(model, tokenizer, TEXTS))
    table = np.random.default_rng(0).normal(size=(31, 3)).astype(np.float32)
    session = onnx_bag(table)
    for function in (session, lambda batch: session.run(None, batch)[0]):
        frame = frame_of(TEXTS, None, function, preprocess=tokenizer)
        assert_shows(frame, [table[ids].sum(axis=0) for ids in SEQUENCES])


def test_a_text_classification_pipeline():
    tokenizer = make_tokenizer()
    model = make_model(id2label={0: "owl", 1: "cat", 2: "dog"})
    pipeline = transformers.pipeline("text-classification", model, None, tokenizer)
    names = np.array(["owl", "cat", "dog"])
    for y in (Y[:40], names[Y[:40]]):
        frame = frame_of({"text": TEXTS[:40], "label_text": NAMES[:40]}, y, pipeline)
        shown = dict(zip(frame.confusion.class_names, frame.scores.T, strict=True))
        best = pipeline(TEXTS[:40])
        found = [shown[each["label"]][row] for row, each in enumerate(best)]
        np.testing.assert_allclose(found, [each["score"] for each in best], atol=2e-3)
        assert not frame.interpolated
    with pytest.raises(ValueError, match=r"takes raw text.*no preprocess="):
        frame_of(TEXTS, Y, pipeline, preprocess=tokenizer)


def test_a_decoder_behind_a_softmax_has_a_head():
    tokenizer, model = make_tokenizer(), make_model("gpt2")
    frame = frame_of(TEXTS, Y, lambda batch: model(**batch).logits.softmax(1), preprocess=tokenizer)
    assert_shows(frame, direct(model, tokenizer, TEXTS))
    assert not frame.interpolated


def test_the_trainer_records_a_model_whose_id2label_has_text_keys(tmp_path):
    tokenizer, model = make_tokenizer(), make_model()
    model.config.id2label = {"0": "owl", "1": "cat", "2": "dog"}
    data = [{**tokenizer(text), "label": c} for text, c in zip(TEXTS, Y, strict=True)]
    recorder = Recorder(data, preprocess=tokenizer, **QUICK)
    quiet = {"use_cpu": True, "report_to": [], "save_strategy": "no", "disable_tqdm": True}
    transformers.Trainer(
        model,
        transformers.TrainingArguments(tmp_path, max_steps=1, **quiet),
        train_dataset=data,
        data_collator=transformers.DataCollatorWithPadding(tokenizer),
        callbacks=[callbacks.TransformersCallback(recorder)],
    ).train()
    assert recorder.run[-1].confusion.class_names == ("owl", "cat", "dog")
    assert_shows(recorder.run[-1], direct(model.eval(), tokenizer, TEXTS))


@pytest.mark.parametrize("everything", [False, True])
def test_weights_that_are_offloaded(everything, tmp_path):
    from accelerate import dispatch_model

    tokenizer, model = make_tokenizer(), make_model()
    wanted = direct(model, tokenizer, TEXTS)
    places = {"bert": "disk", "classifier": "disk" if everything else "cpu"}
    model = dispatch_model(model, places, "cpu", offload_dir=tmp_path)
    assert next(model.parameters()).is_meta
    assert_shows(frame_of(TEXTS, Y, model, preprocess=tokenizer), wanted)
    assert torch.equal(direct(model, tokenizer, TEXTS), wanted)
