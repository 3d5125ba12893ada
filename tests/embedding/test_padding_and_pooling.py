"""Padding and pooling, against each sample passed through the network alone."""

import numpy as np
import pytest
import torch
from torch import nn

from dbm_widget.data.items import read_inputs
from dbm_widget.models.classifier import read_model
from dbm_widget.models.embeddings.outputs import run_model

pytestmark = pytest.mark.xdist_group("frameworks")

IDS = [[3, 4, 5, 6, 7], [8, 9], [4, 3, 9], [5]]


def outputs(net, X, embedding=None):
    return run_model(read_model(net, None), read_inputs(X, None)[0], embedding)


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
