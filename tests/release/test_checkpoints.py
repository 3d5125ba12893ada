"""Callbacks that each release pickled, as users' checkpoints hold them."""

import pickle

import pytest
from release.cases import CODES, SIZE
from release.fits import CALLBACKS, X, run_fit
from release.releases import RELEASES

from dbm_widget import Recorder

pytestmark = pytest.mark.xdist_group("frameworks")

# The first moment at which each pickle's cadence asks for a frame.
FIRST_DUE = {
    "own_loop": "step 6",  # It was pickled after five calls.
    "lightning": "step 3",
    "keras": "epoch 2",
    "transformers": "epoch 3",
    "skorch": "step 4",
    "xgboost": "round 2",
    "lightgbm": "round 3",
}


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", CALLBACKS)
def test_a_pickled_callback_keeps_its_cadence_and_warns_once_as_training_goes_on(release, name):
    kind = type(CALLBACKS[name][0](Recorder(X, CODES, resolution=SIZE)))
    callback = pickle.loads((RELEASES[release].folder / f"{name}.pickle").read_bytes())
    # A loop's calls were steps before cf4deb7, and are epochs since.
    due = "epoch 6" if (release, name) == ("cf4deb7", "own_loop") else FIRST_DUE[name]
    # The next checkpoint pickles it again.
    for each in (pickle.loads(pickle.dumps(callback)), callback):
        assert type(each) is kind
        length, (warning,) = run_fit(name, each)
        assert length == 5
        assert f"No frame was recorded at {due}." in warning
        assert "This callback was pickled" in warning
