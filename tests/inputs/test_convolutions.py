import numpy as np
import pytest
import torch
from torch import nn

from dbm_widget import Recorder

FLATTENERS = {
    "flatten": lambda maps: maps.flatten(1),
    "view": lambda maps: maps.view(len(maps), -1),
    "strides": lambda maps: maps.as_strided((len(maps), 80), (80, 1)),
}


class Net(nn.Module):
    def __init__(self, flatten):
        super().__init__()
        self.conv, self.head, self.flatten = nn.Conv2d(1, 4, 3), nn.Linear(80, 3), flatten
        self.layouts = []

    def forward(self, x):
        maps = nn.functional.max_pool2d(self.conv(x.mul_(2)), 2)
        self.layouts.append(maps.is_contiguous())
        return self.head(self.flatten(maps)).squeeze()


@pytest.mark.parametrize("how", FLATTENERS)
def test_channels_last_is_used_only_where_it_gives_the_same_answers(how):
    torch.manual_seed(0)
    X, net = torch.randn(1700, 1, 10, 12), Net(FLATTENERS[how])
    options = {"projection": "pca", "inverse": "own", "resolution": 16, "progress": False}
    frame = Recorder(X, model=net, **options).run[0]
    assert net.layouts[-1] == (how != "flatten")
    assert net.conv.weight.stride() == (9, 9, 3, 1)
    expected = net(X.clone()).softmax(dim=1).detach().numpy()
    assert np.array_equal(frame.predictions, expected.argmax(axis=1))
    assert np.allclose(frame.scores, expected, atol=1e-3)
