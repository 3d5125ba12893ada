"""Tiny random networks from transformers, and the check that watching them is exact."""

import numpy as np
import torch
import transformers
from inputs.checking import record

COUNT, CLASSES = 40, 3
LABELS = torch.arange(COUNT) % CLASSES

_SMALL = {
    "hidden_size": 16,
    "num_hidden_layers": 1,
    "num_attention_heads": 2,
    "intermediate_size": 24,
}
_TEXT = {**_SMALL, "vocab_size": 50, "max_position_embeddings": 64, "pad_token_id": 0}
_DECODER = {**_TEXT, "num_key_value_heads": 2, "head_dim": 8}
_SEQ2SEQ = {"vocab_size": 50, "d_model": 16, "pad_token_id": 0, "eos_token_id": 2}
_PATCHES = {**_SMALL, "image_size": 32, "patch_size": 8}
_STAGES = {"hidden_sizes": [8, 8, 16, 16], "depths": [1, 1, 1, 1]}

TEXT = {
    "albert": {**_TEXT, "embedding_size": 8},
    "bart": {
        **_SEQ2SEQ,
        **dict.fromkeys(["encoder_layers", "decoder_layers"], 1),
        **dict.fromkeys(["encoder_attention_heads", "decoder_attention_heads"], 2),
        **dict.fromkeys(["encoder_ffn_dim", "decoder_ffn_dim"], 24),
    },
    "bert": _TEXT,
    "bloom": {"vocab_size": 50, "hidden_size": 16, "n_layer": 1, "n_head": 2, "pad_token_id": 0},
    "convbert": {**_TEXT, "embedding_size": 16},
    "deberta-v2": {**_TEXT, "pooler_hidden_size": 16},
    "distilbert": {"vocab_size": 50, "dim": 16, "n_layers": 1, "n_heads": 2, "hidden_dim": 24},
    "electra": {**_TEXT, "embedding_size": 8},
    "fnet": _TEXT,
    "gemma2": _DECODER,
    "gpt2": {"vocab_size": 50, "n_embd": 16, "n_layer": 1, "n_head": 2, "pad_token_id": 0},
    "gpt_neox": _TEXT,
    "llama": _DECODER,
    "longformer": {**_TEXT, "attention_window": 4},
    "mixtral": {**_DECODER, "num_local_experts": 2},
    "modernbert": _TEXT,
    "mpnet": _TEXT,
    "opt": {**_TEXT, "ffn_dim": 24, "word_embed_proj_dim": 16},
    "qwen2": _DECODER,
    "roberta": _TEXT,
    "roformer": _TEXT,
    "t5": {**_SEQ2SEQ, "d_kv": 8, "d_ff": 24, "num_layers": 1, "decoder_start_token_id": 0},
    "xlnet": {**_SEQ2SEQ, "n_layer": 1, "n_head": 2, "d_inner": 24},
}
IMAGES = {
    "beit": {**_PATCHES, "use_relative_position_bias": True},
    "convnext": _STAGES,
    "deit": _PATCHES,
    "dinov2": _PATCHES,
    "levit": {
        "image_size": 32,
        "hidden_sizes": [16, 16, 16],
        "num_attention_heads": [2, 2, 2],
        "depths": [1, 1, 1],
        "key_dim": [8, 8, 8],
    },
    "mobilenet_v2": {"image_size": 32, "depth_multiplier": 0.25},
    "poolformer": _STAGES,
    "regnet": {**_STAGES, "embedding_size": 8, "groups_width": 4},
    "resnet": {**_STAGES, "embedding_size": 8},
    "swin": {"image_size": 32, "embed_dim": 8, "depths": [1, 1], "num_heads": [1, 2]}
    | {"window_size": 4},
    "vit": _PATCHES,
}


def images(size=32):
    numbers = torch.Generator().manual_seed(0)
    return torch.randn(COUNT, 3, size, size, generator=numbers) + LABELS.view(-1, 1, 1, 1)


def tokens():
    """Rows of unequal length that end in token 2, padded further than the longest needs."""
    numbers = torch.Generator().manual_seed(0)
    ids = torch.randint(3, 50, (COUNT, 16), generator=numbers)
    lengths = torch.randint(4, 13, (COUNT, 1), generator=numbers)
    mask = (torch.arange(16) < lengths).long()
    return {"input_ids": ids.scatter(1, lengths - 1, 2) * mask, "attention_mask": mask}


def logits_of(net, X):
    output = net(**X) if isinstance(X, dict) else net(X)
    output = getattr(output, "logits", output)
    return sum(output) / len(output) if isinstance(output, tuple) else output


def train(make, X, watch):
    """Three seeded steps, with no call of ``train()`` between them, as with frames by steps."""
    torch.manual_seed(0)
    net = make().train()
    optimiser = torch.optim.Adam(net.parameters(), 0.01)
    for _ in range(3):
        watch(net)
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(logits_of(net, X), LABELS).backward()
        optimiser.step()
    watch(net)
    with torch.no_grad():
        return net.state_dict(), logits_of(net.eval(), X), torch.get_rng_state()


def check_watching(make, X, has_head=True, **options):
    """The last frame has the scores of a direct call, and the training ends as it does alone."""
    recorder = record(X, LABELS, **{"space": "embedding", **options})
    state, logits, numbers = train(make, X, lambda net: None)
    watched = train(make, X, recorder.update)
    torch.testing.assert_close(watched, (state, logits, numbers), rtol=0, atol=0)
    frame = recorder.run[-1]
    np.testing.assert_allclose(frame.scores, logits.softmax(1), rtol=2e-3, atol=1e-4)
    assert frame.predictions.tolist() == logits.argmax(1).tolist()
    assert frame.interpolated != has_head


def check_transformer(kind, **options):
    is_text = kind in TEXT
    config = transformers.AutoConfig.for_model(kind, **(TEXT | IMAGES)[kind], num_labels=CLASSES)
    # Where a kind has two classes, transformers needs this list to choose one.
    config.architectures = ["DeiTForImageClassificationWithTeacher"] * (kind == "deit")
    auto = getattr(transformers, f"AutoModelFor{'Sequence' if is_text else 'Image'}Classification")
    check_watching(lambda: auto.from_config(config), tokens() if is_text else images(), **options)
