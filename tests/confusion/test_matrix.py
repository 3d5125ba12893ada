"""What `Confusion` takes in memory."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import balanced_accuracy_score, confusion_matrix, recall_score

from dbm_widget import Confusion, DBMWarning
from dbm_widget.confusion.matrix import holds_shares

TRUE = ["cat"] * 5 + ["dog"] * 4 + ["eel"] * 2
SAID = ["cat", "cat", "cat", "eel", "eel", "cat", "cat", "cat", "eel", "eel", "cat"]
COUNTS = [[3, 0, 2], [3, 0, 1], [1, 0, 1]]


@pytest.mark.filterwarnings("ignore::dbm_widget.DBMWarning")  # Some lists look miscoded.
@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(-2, 4), st.integers(-1, 6), st.floats(0.1, 9)), max_size=40),
    st.sampled_from([int, str]),
)
def test_counts_and_weights_match_scikit_learn(samples, kind):
    true, said, weights = zip((0, 1, 2.0), *samples, strict=True)
    true, said = list(map(kind, true)), list(map(kind, said))
    confusion = Confusion.from_predictions(true, said)
    assert confusion.classes.tolist() == sorted({*true, *said})
    assert confusion.matrix.tolist() == confusion_matrix(true, said).tolist()
    recall = recall_score(true, said, average=None, zero_division=np.nan)
    np.testing.assert_allclose(confusion.recall, recall)
    weighted = Confusion.from_predictions(true, said, sample_weight=weights)
    np.testing.assert_allclose(weighted.matrix, confusion_matrix(true, said, sample_weight=weights))


@pytest.mark.parametrize("labels", [[1, 2, 3], [0, 1, 2], [-1, 5, 9], ["a", "b", "c"]])
def test_columns_of_scores_stand_for_the_sorted_labels(labels):
    true = np.array(labels)[[0, 0, 1, 2]]
    scores = np.array([[0.6, 0.3, 0.1], [0.1, 0.2, 0.7], [0.2, 0.5, 0.3], [0.1, 0.1, 0.8]])
    expected = [[1, 0, 1], [0, 1, 0], [0, 0, 1]]
    for form in (scores, scores.tolist(), np.log(scores)):
        confusion = Confusion.from_predictions(true, form)
        assert (confusion.classes.tolist(), confusion.matrix.tolist()) == (labels, expected)
    lacking = Confusion.from_predictions(true[:3], scores[:3], class_names=labels)
    assert (lacking.class_names, lacking.accuracy) == (tuple(map(str, labels)), 2 / 3)
    backwards = Confusion.from_predictions(true, scores[:, ::-1], class_names=labels[::-1])
    assert (backwards.class_names[0], backwards.accuracy) == (str(labels[-1]), 0.75)


def test_categories_out_of_order_make_the_columns_doubtful():
    true = pd.Series(pd.Categorical(["low", "high"], ["low", "high"]))
    with pytest.warns(DBMWarning, match=r"class_names=model\.classes_"):
        assert Confusion.from_predictions(true, np.eye(2)).accuracy == 1
    assert Confusion.from_predictions(true, np.eye(2), class_names=["high", "low"]).accuracy == 0


def crosstab(**options):
    return pd.crosstab(pd.Series(TRUE, name="actual"), pd.Series(SAID, name="predicted"), **options)


@pytest.mark.parametrize(
    "frame",
    [
        crosstab(),
        crosstab(margins=True),
        crosstab(margins=True, margins_name="Gesamt"),
        crosstab().T,
        crosstab().iloc[:, ::-1],
        crosstab().reset_index(),
        pl.DataFrame({"y": TRUE, "said": SAID, "n": 1}).pivot(
            "said", index="y", values="n", aggregate_function="sum"
        ),
        pd.DataFrame(COUNTS, columns=["cat", "dog", "eel"]),
        pd.DataFrame(COUNTS, index=["cat", "dog", "eel"]),
        pl.DataFrame(COUNTS, schema=["cat", "dog", "eel"], orient="row"),
    ],
)
def test_a_data_frame_is_matched_by_its_names(frame):
    confusion = Confusion(frame)
    assert confusion.classes.tolist() == ["cat", "dog", "eel"]
    assert confusion.matrix.tolist() == COUNTS


def test_classes_reorder_a_frame_or_rename_it():
    assert Confusion(crosstab(), ["eel", "dog", "cat"]).matrix[0].tolist() == [1, 0, 1]
    assert Confusion(crosstab(), ["eel", "dog", "cat"]).matrix[2].tolist() == [2, 0, 3]
    assert Confusion(crosstab(), ["C", "D", "E"]).matrix.tolist() == COUNTS


@pytest.mark.parametrize("names", [["AML", "CLL", "ALL"], ["ALL", "AML", "CLL"], ["a", "A", "b"]])
def test_a_class_is_not_mistaken_for_a_margin_or_for_another(names):
    counts = [[5, 1, 2], [0, 7, 3], [4, 0, 9]]
    confusion = Confusion(pd.DataFrame(counts, names, names))
    assert (confusion.classes.tolist(), confusion.matrix.tolist()) == (names, counts)


def test_a_torchmetrics_tensor():
    import torch
    from torchmetrics.functional.classification import multiclass_confusion_matrix

    true, said = torch.tensor([0, 0, 1, 2, 2, 2]), torch.tensor([0, 1, 1, 0, 0, 2])
    tensor = multiclass_confusion_matrix(said, true, 3)
    assert Confusion(tensor).matrix.tolist() == [[1, 1, 0], [0, 1, 0], [2, 0, 1]]
    assert Confusion.from_predictions(true, said).matrix.tolist() == tensor.tolist()


@pytest.mark.parametrize(
    "shares",
    [
        confusion_matrix(TRUE, SAID, normalize="true"),
        100 * confusion_matrix(TRUE, SAID, normalize="true") + [[0.01, 0, -0.01]],
        crosstab(normalize="index", margins=True),
    ],
)
def test_shares_of_each_row_give_the_same_balanced_star(shares):
    confusion = Confusion(shares)
    assert holds_shares(confusion.matrix)
    assert confusion.accuracy == pytest.approx(balanced_accuracy_score(TRUE, SAID), abs=1e-3)
    assert confusion.star().vertices == pytest.approx(Confusion(COUNTS).star().vertices, abs=1e-3)


def test_shares_of_each_column_give_a_warning():
    with pytest.warns(DBMWarning, match="columns are normalised"):
        Confusion(confusion_matrix(TRUE, SAID, normalize="pred"))


def test_the_matrix_is_a_wide_copy():
    source = np.array([[60000, 60000], [0, 60000]], np.float16)
    confusion = Confusion(source)
    source[0, 0] = 0
    assert confusion.accuracy == pytest.approx(2 / 3)
    assert not confusion.matrix.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, -2], [0, 1]], ["a", "b"]), "'a' taken for 'b' is -2"),
        (([[1, 0], [np.nan, 1]],), "'1' taken for '0' is nan"),
        (([[1, 0], [0, np.inf]],), "finite"),
        (([[0, 0], [0, 0]],), "Every count is zero"),
        (([[1, 2, 3], [4, 5, 6]],), r"square; got shape \(2, 3\)"),
        (([[1, 2], [3]],), "all of one length"),
        (([1, 2, 3],), "from_predictions"),
        (([[1, 2], [3, 4]], ["a"]), "1 classes for 2 rows"),
        (([[1, 2], [3, 4]], ["a", "a"]), "more than once"),
        (([[1, 2], [3, 4]], "ab"), "must be a list"),
        (("matrix.csv",), "Confusion.read"),
        ((pd.DataFrame([[1, 2], [3, 4]], ["a", "b"], ["c", "d"]),), "no name in common"),
    ],
)
def test_a_bad_matrix_is_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Confusion(*arguments)


@pytest.mark.parametrize(
    ("said", "weights", "message"),
    [
        ([0, 1], None, "3 labels and y_pred has 2"),
        (["0", "1", "1"], None, "same kind"),
        ([0.2, np.nan, 0.7], None, "missing labels, at rows 1"),
        ([0, 1, 1], [1, 1], "one number a label"),
        ([0, 1, 1], [1, -1, 3], "see rows 1"),
    ],
)
def test_bad_predictions_are_refused(said, weights, message):
    with pytest.raises(ValueError, match=message):
        Confusion.from_predictions([0, 1, 1], said, sample_weight=weights)


@pytest.mark.parametrize(
    ("yes", "no", "names"),
    [
        (True, False, [True, False]),
        (True, False, ["True", "False"]),
        (1, 0, [1, 0]),
        (1, 0, np.array([1.0, 0.0])),
        (2, 1, [2, 1]),
        (102, 101, ["102", "101"]),
        ("b", "a", ["b", "a"]),
    ],
)
def test_names_that_are_the_labels_give_an_order(yes, no, names):
    confusion = Confusion.from_predictions([yes, yes, yes, no], [yes] * 4, class_names=names)
    assert confusion.class_names == (str(yes), str(no))
    assert confusion.classes.tolist() == [yes, no]
    assert confusion.matrix.tolist() == [[3, 0], [1, 0]]


@pytest.mark.parametrize("names", [["1", "0"], [1, 2], [False, True]])
def test_other_names_for_indices_rename_them(names):
    confusion = Confusion.from_predictions([1, 1, 1, 0], [1] * 4, class_names=names)
    assert confusion.class_names == tuple(map(str, names))
    assert confusion.matrix.tolist() == [[0, 1], [0, 3]]


@pytest.mark.parametrize(
    ("true", "said", "names"),
    [
        (["101", 102, 101, "102"], [101, 102, 102, 102], ("101", "102")),
        ([101, 102, 101, 102], ["101", 102, "102", 102], ("101", "102")),
        (["1.0", 2, "1.0", 2], [1, 2.0, 2, "2"], ("2", "1.0")),
        (["7", "x", "7", "x"], [7, "x", "x", "x"], ("7", "x")),
        ([False, "True", "False", True], [False, True, True, True], ("False", "True")),
        ([b"a", "b", "a", b"b"], [b"a", b"b", b"b", b"b"], ("a", "b")),
    ],
)
def test_a_label_and_its_text_are_one_class(true, said, names):
    confusion = Confusion.from_predictions(true, said)
    assert (confusion.class_names, confusion.accuracy) == (names, 0.75)


def test_text_that_only_resembles_a_number_is_a_class_of_its_own():
    labels = ["007", 7, "1.1", "1.10"]
    assert len(Confusion.from_predictions(labels, labels).classes) == 4


@settings(max_examples=40)
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 2, st.booleans()), max_size=30), st.randoms())
def test_relabelling_and_reordering_change_no_figure(samples, random):
    samples = [(0, 1, False), (1, 2, False), (2, 2, False), (3, 0, False), *samples]
    expected = confusion_matrix([s[0] for s in samples], [s[1] for s in samples])
    labels = random.sample(random.choice([range(4), range(99, 105)]), 4)
    random.shuffle(samples)
    true = [str(labels[at]) if is_text else labels[at] for at, _, is_text in samples]
    said = [labels[at] for _, at, _ in samples]
    confusion = Confusion.from_predictions(true, said, class_names=labels)
    assert (confusion.classes.tolist(), confusion.matrix.tolist()) == (labels, expected.tolist())
