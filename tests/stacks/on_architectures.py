"""Watch many architectures, and networks from libraries that keep state of their own."""

from contextlib import suppress

import numpy as np
import pytest
import torch
import transformers
from embedding.architectures import (
    CLASSES,
    IMAGES,
    LABELS,
    TEXT,
    check_transformer,
    check_watching,
    images,
    tokens,
)
from inputs.checking import record
from torch import nn

from dbm_widget import DBMWarning

try:
    import torchvision  # noqa: F401
except RuntimeError:
    # PyPI's torchvision cannot load its operators beside a CPU build of torch. timm needs none.
    for name in ("nms", "qnms"):
        with suppress(RuntimeError):
            torch.library.define(f"torchvision::{name}", "(Tensor a, Tensor b, float c) -> Tensor")

import loralib
import peft
import timm
from rotary_embedding_torch import RotaryEmbedding

_VIT = {"img_size": 32, "embed_dim": 16, "depth": 1, "num_heads": 2}
TIMM = {
    "beit_base_patch16_224": _VIT,
    "convnext_atto": {"depths": (1, 1, 1, 1), "dims": (8, 8, 16, 16)},
    "deit_tiny_distilled_patch16_224": _VIT,
    "densenet121": {"growth_rate": 4, "block_config": (1, 1)},
    "efficientvit_m0": {"img_size": 32},
    "eva02_tiny_patch14_224": {**_VIT, "patch_size": 8},
    "ghostnet_050": {},
    "levit_128s": {"img_size": 32},
    "mixer_s16_224": {"img_size": 32},
    "mobilenetv3_small_050": {},
    "repvit_m0_9": {},
    "test_efficientnet": {},
    "test_nfnet": {},
    "test_resnet": {},
    "tiny_vit_5m_224": {"depths": (1, 1, 1, 1)},
}


@pytest.mark.parametrize("kind", TEXT | IMAGES)
def test_transformers(kind):
    check_transformer(kind)


# After three steps TinyViT really has two classes the wrong way round, in a direct call too.
@pytest.mark.filterwarnings("ignore:The model's outputs seem to be in another order")
@pytest.mark.parametrize("name", TIMM)
def test_timm(name):
    check_watching(lambda: timm.create_model(name, num_classes=CLASSES, **TIMM[name]), images())


def test_squeezenet_whose_last_convolution_is_followed_by_a_relu():
    from torchvision.models import squeezenet1_1

    with pytest.warns(DBMWarning, match="No linear layer"):
        check_watching(lambda: squeezenet1_1(num_classes=CLASSES), images(), has_head=False)


@pytest.mark.filterwarnings("ignore:.*embedding space")
@pytest.mark.parametrize("kind", ["levit", "resnet", "vit"])
def test_the_input_space(kind):
    check_transformer(kind, space="input")


class Rotary(nn.Module):
    def __init__(self):
        super().__init__()
        self.table, self.head = nn.Embedding(50, 16), nn.Linear(16, CLASSES)
        self.rotary = RotaryEmbedding(8)

    def forward(self, ids):
        return self.head(self.rotary.rotate_queries_or_keys(self.table(ids)).mean(1))


def test_rotary_embeddings():
    check_watching(Rotary, tokens()["input_ids"])


def test_loralib_which_merges_in_evaluation_mode():
    def make():
        layers = [loralib.Linear(3072, 8, r=2), nn.Tanh(), nn.Linear(8, CLASSES)]
        return nn.Sequential(nn.Flatten(), *layers)

    check_watching(make, images())


def test_peft():
    def make():
        config = transformers.BertConfig(**TEXT["bert"], num_labels=CLASSES)
        adapters = peft.LoraConfig(task_type="SEQ_CLS", r=2, lora_dropout=0.1)
        return peft.get_peft_model(transformers.BertForSequenceClassification(config), adapters)

    check_watching(make, tokens())


def test_a_sentence_transformer_by_name(tmp_path):
    from sentence_transformers import SentenceTransformer

    words = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *map(str, range(45))]
    transformers.BertTokenizer({word: i for i, word in enumerate(words)}).save_pretrained(tmp_path)
    transformers.BertModel(transformers.BertConfig(**TEXT["bert"])).save_pretrained(tmp_path)

    class Classifier(nn.Module):
        def __init__(self):
            super().__init__()
            self.body = SentenceTransformer(str(tmp_path), device="cpu")
            self.head = nn.Linear(16, CLASSES)

        def forward(self, input_ids, attention_mask):
            features = {"input_ids": input_ids, "attention_mask": attention_mask}
            return self.head(self.body(features)["sentence_embedding"])

    net = Classifier()
    named, found = (record(tokens(), LABELS, net, embedding=name).run[0] for name in ("body", None))
    np.testing.assert_allclose(named.points, found.points, atol=1e-3)
    assert not named.interpolated
