"""What a copy of a model has in place of torch's parallel wrappers. This module imports torch."""

from typing import Any

import torch


class SingleProcess(torch.nn.Module):
    """Calls ``module`` on the wrapper's first device, if it had one, and on no other."""

    def __init__(self, module: torch.nn.Module, device: torch.device) -> None:
        super().__init__()
        self.module, self.device = module, device

    def forward(self, *arguments: Any, **keywords: Any) -> Any:
        def moved(value: Any) -> Any:
            return value.to(self.device) if torch.is_tensor(value) else value

        return self.module(*map(moved, arguments), **{k: moved(v) for k, v in keywords.items()})
