"""The toy experiments of Schulz, Gisbrecht and Hammer 2015, through ``Plane.fit``.

The paper gives the shapes in words, and neither sizes nor the machines' settings.
"""

import numpy as np
import pytest
from methods.toys import lifted_cube, ringed_plate, stacked_discs
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from dbm_widget.plane.plane import Plane


def accordance(X, y, svm, **options):
    """§3.3: equal labels, and the correlation of distances to the boundary."""
    plane = Plane.fit(X, y, model=svm, progress=False, **options)
    own, drawn = (svm.decision_function(Z) for Z in (X, plane.inverse_transform(plane.points)))
    return ((own > 0) == (drawn > 0)).mean(), np.corrcoef(np.abs(own), np.abs(drawn))[0, 1]


@pytest.mark.parametrize(("svm", "errors"), [(SVC(gamma=10, C=100), 0), (SVC(gamma=0.5), 1)])
def test_a_flat_data_set_is_drawn_truly_by_pca_and_by_som(svm, errors):
    X, y = ringed_plate()
    assert (svm.fit(X, y).predict(X) != y).sum() == errors
    labels, certainty = accordance(X, y, svm, projection="pca", inverse="own", guide=None)
    assert labels == 1
    assert certainty > 0.99
    assert accordance(X, y, svm, projection="som", inverse="own", guide=None)[0] > 0.99


def test_pca_draws_stacked_discs_on_top_of_each_other():
    X, y = stacked_discs()
    svm = SVC(C=10).fit(X, y)
    labels, certainty = accordance(X, y, svm, projection="pca", inverse="own", guide=None)
    assert labels == pytest.approx(0.42, abs=0.03)
    assert certainty == pytest.approx(0.04, abs=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"projection": "tsne", "inverse": "kernel", "guide": None},
        {"projection": "som", "inverse": "own", "guide": None},
        {"projection": "som", "inverse": "own", "guide": "model", "metric": "parzen"},
    ],
    ids=["t-SNE", "SOM", "Fisher SOM"],
)
def test_nonlinear_projections_take_stacked_discs_apart(options):
    X, y = stacked_discs()
    labels, certainty = accordance(X, y, SVC(C=10).fit(X, y), **options)
    assert labels >= 0.99
    assert certainty > 0.85  # Short of the paper's 0.98; see docs/methods.md.


@pytest.mark.parametrize(
    ("labelling", "penalty", "accuracy", "labels", "certainty"),
    [
        ("one plane", 10, 1.0, 0.986, 0.91),
        ("two planes", 4, 0.965, 0.96, 0.90),
        ("random", 0.05, 0.515, 1.0, 0.82),
    ],
)
def test_fisher_tsne_draws_each_labelling_of_a_cube(
    labelling, penalty, accuracy, labels, certainty
):
    X, labellings = lifted_cube()
    y = labellings[labelling]
    svm = SVC(C=penalty).fit(X, y)
    assert svm.score(X, y) == pytest.approx(accuracy, abs=0.05)  # Table 1
    found = accordance(
        X, y, svm, projection="tsne", inverse="kernel", guide="model", metric="parzen"
    )
    assert found[0] >= labels - 0.02
    assert found[1] >= certainty - 0.03


@pytest.mark.parametrize("metric", ["parzen", "fisher"])
def test_the_metric_shows_the_guides_classes_and_not_the_others(metric):
    """§4.4: the truth and the model split the cube differently, and the guide decides."""
    X, labellings = lifted_cube()
    y, other = labellings["one plane"], (X[:, 0] > 0).astype(int)
    model = LogisticRegression().fit(X, other)

    def agreement(guide):
        options = {"projection": "isomap", "inverse": "kernel", "metric": metric, "guide": guide}
        return Plane.fit(X, y, model=model, progress=False, **options).quality(model).agreement

    assert agreement("model") > 0.97 > agreement("labels")
