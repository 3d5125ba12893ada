"""Tell which process of a distributed job this is, without talking to the others."""

import os
import sys

from dbm_widget.core.arrays import is_instance
from dbm_widget.core.parts import networks_in
from dbm_widget.core.types import Model, Tensor

_RANK_VARIABLES = ("RANK", "LOCAL_RANK", "NODE_RANK", "SLURM_PROCID", "OMPI_COMM_WORLD_RANK")


def has_group() -> bool:
    """Whether this process has joined a torch process group."""
    torch = sys.modules.get("torch.distributed")
    return bool(torch and torch.is_available() and torch.is_initialized())


def is_secondary() -> bool:
    """Whether it has joined one in which it is not rank 0."""
    return has_group() and sys.modules["torch.distributed"].get_rank() > 0


def may_be_secondary() -> bool:
    """Also true if a launcher has numbered this process, which may or may not join a group."""
    numbers = (os.environ.get(name, "") for name in _RANK_VARIABLES)
    return is_secondary() or any(number.isdigit() and int(number) > 0 for number in numbers)


def refuse_sharded(model: Model) -> None:
    """Calling a sharded model gathers its weights, and waits for ranks that never join in."""
    for network in networks_in(model):
        wrapped = any(
            is_instance(module, "torch.distributed.fsdp", name)
            for module in network.modules()
            for name in ("FullyShardedDataParallel", "FSDPModule")
        )
        if wrapped or any(map(_is_shard, network.parameters())):
            raise ValueError(
                "The model's weights are split between processes (FSDP, ZeRO-3 or tensor "
                "parallelism), so one process cannot evaluate it. Load a full checkpoint into a "
                "plain model and pass that to update(), or pass its outputs to update_outputs()."
            )


def _is_shard(weight: Tensor) -> bool:
    marks = ("ds_id", "_fsdp_flattened")
    return type(weight).__name__ == "DTensor" or any(hasattr(weight, mark) for mark in marks)
