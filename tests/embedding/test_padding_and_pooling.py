"""Padding and pooling, against each sample passed through the network alone."""

import numpy as np
import pytest
import torch
from torch import nn

from dbm_widget.data.items import Items, read_inputs
from dbm_widget.models.classifier import read_model
from dbm_widget.models.embeddings.forward_pass import run_model

pytestmark = pytest.mark.xdist_group("frameworks")

IDS = [[3, 4, 5, 6, 7], [8, 9], [4, 3, 9], [5]]


def outputs(net, X, embedding=None, **options):
    return run_model(read_model(net, None, **options), read_inputs(X, None)[0], embedding)


class Holder(nn.Module):
    def __init__(self, inner):
        super().__init__()
        self.inner = inner

    def forward(self, input_ids, attention_mask=None):
        return self.inner(input_ids=input_ids, attention_mask=attention_mask).logits


class Bag(nn.Module):
    def __init__(self):
        super().__init__()
        self.table, self.head = nn.Embedding(12, 6, padding_idx=1), nn.Linear(6, 3)

    def forward(self, input_ids):
        return self.head(self.table(input=input_ids).sum(1))


def transformer(kind, **sizes):
    import transformers

    usual = {"vocab_size": 12, "n_layer": 1, "n_head": 1, "num_labels": 3, "pad_token_id": 1}
    config = transformers.AutoConfig.for_model(kind, initializer_range=0.5, **usual, **sizes)
    return transformers.AutoModelForSequenceClassification.from_config(config)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Holder(transformer("gpt2", n_embd=8)),
        lambda: transformer("xlnet", d_model=8, d_inner=8),
        Bag,
    ],
    ids=["a decoder in a module", "XLNet", "padding_idx"],
)
def test_padding_changes_no_score(make):
    torch.manual_seed(0)
    net = make().eval()
    alone = [net(torch.tensor([ids])) for ids in IDS]
    wanted = torch.cat([getattr(each, "logits", each) for each in alone]).detach()
    np.testing.assert_allclose(outputs(net, {"input_ids": IDS}).scores, wanted, atol=1e-4)


def test_a_module_that_is_called_with_keywords_can_be_named():
    net, ids = Bag(), torch.tensor([[3, 4], [5, 9]])
    wanted = net.table(ids).mean(1).detach()
    np.testing.assert_allclose(outputs(net, ids, "table").embeddings, wanted, atol=1e-6)


@pytest.mark.parametrize("shape", [(9,), (4,), (4, 7)])
def test_a_named_module_keeps_its_channels(shape):
    import keras  # noqa: F401  Whether it is imported must not matter.

    convolution = (nn.Conv1d, nn.Conv2d)[len(shape) - 1](2, 4, 1)
    net = nn.Sequential(convolution, nn.ReLU(), nn.Flatten(), nn.Linear(4 * np.prod(shape), 3))
    X = torch.randn(6, 2, *shape)
    wanted = net[:2](X).flatten(2).mean(2).detach()
    np.testing.assert_allclose(outputs(net, X, "1").embeddings, wanted, atol=1e-6)


# As many samples as tokens as channels, so that no size tells the axes apart.
SQUARE = [[3, 4, 5, 6], [8, 9], [4, 3, 9], [5]]
SQUARE_IDS = nn.utils.rnn.pad_sequence([torch.tensor(ids) for ids in SQUARE], True)


class Turn(nn.Module):
    def forward(self, x):
        return x.transpose(1, 2).contiguous().tanh()


class Pooler(nn.Module):
    def forward(self, features):
        mask = features["attention_mask"][..., None]
        mean = (features["token_embeddings"] * mask).sum(1) / mask.sum(1)
        return features | {"sentence_embedding": mean}


class Sequences(nn.Module):
    """Has one layer of each layout. ``wanted`` has their outputs as (sample, token, channel)."""

    def __init__(self):
        super().__init__()
        self.table, self.head = nn.Embedding(12, 4), nn.Linear(4, 3)
        self.time_first, self.packed = nn.GRU(4, 4), nn.LSTM(4, 2, bidirectional=True)
        layer = nn.TransformerEncoderLayer(4, 2, 4, batch_first=True)
        self.encoder = nn.TransformerEncoder(layer, 2)
        self.turn, self.pooler, self.after = Turn(), Pooler(), nn.Tanh()

    def forward(self, ids, mask):
        tokens, rnn = self.table(ids), nn.utils.rnn
        steps = self.time_first(tokens.transpose(0, 1))[0]
        packed = self.packed(rnn.pack_padded_sequence(tokens, mask.sum(1), True, False))[0]
        features = {"input_ids": ids, "attention_mask": mask, "token_embeddings": tokens}
        self.pooler(features)
        self.wanted = {
            "table": tokens,
            "pooler": tokens,
            "time_first": steps.transpose(0, 1),
            "after": self.after(steps).transpose(0, 1),
            "packed": rnn.pad_packed_sequence(packed, True)[0],
            "turn": self.turn(self.table(ids)).transpose(1, 2),
        }
        encoded = self.encoder(tokens, src_key_padding_mask=mask == 0)
        if ids.shape[0] == 1:
            first = self.encoder.layers[0]
            self.wanted |= {"encoder": encoded, "encoder.layers.0": first(tokens)}
            self.wanted["encoder.layers.0.norm1"] = first.norm1(
                tokens + first._sa_block(tokens, None, None)
            )
        return self.head(encoded[:, 0])


@pytest.mark.filterwarnings("ignore:The PyTorch API of nested tensors")
@pytest.mark.parametrize(
    "name",
    [
        *("table", "pooler", "time_first", "after", "packed", "turn"),
        *("encoder", "encoder.layers.0", "encoder.layers.0.norm1"),
    ],
)
def test_a_named_module_is_averaged_over_real_tokens_whatever_its_layout(name):
    torch.manual_seed(0)
    net, wanted = Sequences().eval(), []
    for ids in SQUARE:
        net(torch.tensor([ids]), torch.ones(1, len(ids), dtype=torch.long))
        wanted.append(net.wanted[name][0].mean(0).detach())
    del net.wanted
    X = {"ids": SQUARE_IDS, "mask": (SQUARE_IDS > 0).long()}
    np.testing.assert_allclose(outputs(net, X, name).embeddings, torch.stack(wanted), atol=1e-5)


def test_padding_is_known_from_a_transformers_mask_or_from_an_embeddings_index():
    gpt2 = transformer("gpt2", n_embd=8).eval()
    padded = nn.utils.rnn.pad_sequence([torch.tensor(ids) for ids in IDS], True, 1)
    wanted = torch.cat([gpt2.transformer(torch.tensor([ids]))[0].mean(1) for ids in IDS]).detach()
    X = {"input_ids": padded, "attention_mask": (padded != 1).long()}
    for name in ("transformer", "transformer.ln_f"):
        np.testing.assert_allclose(outputs(gpt2, X, name).embeddings, wanted, atol=1e-5)
    bag = Bag()
    wanted = torch.stack([bag.table(torch.tensor(ids)).mean(0) for ids in IDS]).detach()
    np.testing.assert_allclose(outputs(bag, padded, "table").embeddings, wanted, atol=1e-6)


def test_padding_is_known_from_an_added_mask_or_from_one_that_only_preprocess_gives():
    class Adding(Bag):
        def forward(self, ids, attention_mask):
            return super().forward(ids)

    net, real = Adding(), SQUARE_IDS > 0
    wanted = torch.stack([net.table(torch.tensor(ids)).mean(0) for ids in SQUARE]).detach()
    added = {"ids": SQUARE_IDS, "attention_mask": torch.where(real, 0.0, -1e9)}
    np.testing.assert_allclose(outputs(net, added, "table").embeddings, wanted, atol=1e-6)

    def tokenize(texts):
        rows = [*map(int, texts)]
        return {"input_ids": SQUARE_IDS[rows], "attention_mask": real[rows]}

    bag = Bag()
    bag.table = net.table
    found = outputs(bag, [*"0123"], "table", preprocess=tokenize)
    np.testing.assert_allclose(found.embeddings, wanted, atol=1e-6)


def test_xlnets_segments_are_not_taken_for_its_mask_nor_its_tokens_for_channels():
    net = transformer("xlnet", d_model=4, d_inner=8).eval()
    ids, mask = SQUARE_IDS.flip(1), (SQUARE_IDS > 0).long().flip(1)
    segments = 3 - 2 * mask  # Its tokeniser gives padding the segment 3.
    tokens = net.transformer(ids, mask, token_type_ids=segments)[0].detach()
    wanted = (tokens * mask[..., None]).sum(1) / mask.sum(1, keepdim=True)
    X = Items([*zip(ids, segments, mask, strict=True)])
    found = run_model(read_model(net, None), X, "transformer")
    np.testing.assert_allclose(found.embeddings, wanted, atol=1e-5)


def test_a_keras_recurrent_layer_has_its_channels_last():
    import keras

    layers = [
        keras.layers.Embedding(12, 4, mask_zero=True),
        keras.layers.GRU(4, name="steps", return_sequences=True),
    ]
    net = keras.Sequential([keras.Input((4,), dtype="int32"), *layers, keras.layers.GRU(3)])
    wanted = [layers[1](layers[0](np.array([ids])))[0].mean(0).detach() for ids in SQUARE]
    found = outputs(net, SQUARE_IDS.numpy(), "steps")
    np.testing.assert_allclose(found.embeddings, torch.stack(wanted), atol=1e-5)


def test_axes_that_nothing_tells_apart_are_asked_about():
    net = nn.Sequential(nn.Tanh(), nn.Flatten(), nn.Linear(12, 3))
    with pytest.raises(ValueError, match=r"shape \(6, 3, 4\).*which axis.*embedding="):
        outputs(net, torch.randn(6, 3, 4), "0")
