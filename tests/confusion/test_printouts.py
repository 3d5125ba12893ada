"""Matrices as other tools print or write them, and which of their axes is which."""

import io
import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from confusion.printouts import FRAMES, NAMED, UNNAMED, frame, remote_sensing, report
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sklearn.metrics import confusion_matrix

from dbm_widget import Confusion, DBMWarning

COUNTS = np.array([[50, 3, 2], [7, 40, 1], [0, 4, 30]])
PETS = ["cat", "dog", "bird"]
NAMES = [
    ["cat", "dog", "bird", "eel", "émeu"],
    [0, 1, 2, 3, 4],
    [1, 2, 3, 4, 5],
    [101, 7, 33, 2, 58],
    ["big cat", "small cat", "golden retriever", "emu", "sea lion"],
    ["Type 1", "Type 2", "Other", "Type 10", "x"],
    ["real", "fake", "Pos", "Neg", "target"],
    ["FALSE", "TRUE", "maybe", "a", "b"],
]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(text):
        path = tmp_path_factory.getbasetemp() / "printout.txt"
        path.write_text(text, "utf-8")
        return path

    return save


def content(confusion):
    return list(confusion.class_names), confusion.matrix.tolist()


@st.composite
def problems(draw):
    size = draw(st.integers(2, 5))
    random = np.random.default_rng(draw(st.integers(0, 9999)))
    counts = random.integers(0, 30, (size, size)) * (random.random((size, size)) < 0.7)
    counts += np.diag(random.integers(6, draw(st.sampled_from([90, 2000])), size))
    assume((counts != counts.T).any())
    return counts, draw(st.sampled_from(NAMES))[:size]


@pytest.mark.parametrize("style", NAMED)
@settings(max_examples=20)
@given(problems())
def test_a_named_matrix_reads_back(saved, style, problem):
    counts, names = problem
    found = Confusion.read(saved(NAMED[style](counts, names)))
    assert content(found) == (list(map(str, names)), counts.tolist())


@pytest.mark.parametrize("style", UNNAMED)
@settings(max_examples=10)
@given(problems())
def test_an_unnamed_matrix_reads_back(saved, style, problem):
    counts, _ = problem
    found = Confusion.read(saved(UNNAMED[style](counts)))
    assert content(found) == (list(map(str, range(len(counts)))), counts.tolist())


@pytest.mark.parametrize("style", FRAMES)
@settings(max_examples=15)
@given(problems())
def test_a_data_frame_reads_back(style, problem):
    counts, names = problem
    found = Confusion(FRAMES[style](counts, names))
    assert content(found) == (list(map(str, names)), counts.tolist())


@pytest.mark.parametrize("style", NAMED)
@pytest.mark.parametrize("names", [PETS, [0, 1, 2]], ids=["words", "numbers"])
def test_a_slip_among_the_counts_is_never_passed_over(saved, style, names):
    text = NAMED[style](np.array([[51, 13, 12], [17, 41, 11], [19, 14, 31]]), names)
    for count, slip in (("51", "x"), ("41", "4l"), ("31", "3l")):
        with pytest.raises((ValueError, DBMWarning)):
            Confusion.read(saved(re.sub(rf"(?<![\d.]){count}(?!\d)", slip, text, count=1)))


@pytest.mark.parametrize("write", [str, pd.DataFrame.to_html, pd.DataFrame.to_latex])
@pytest.mark.parametrize("said", [["b"] * 5, ["a", "c", "c", "a", "c"]])
@pytest.mark.parametrize("margins", [False, True])
def test_a_crosstab_that_lacks_some_classes(saved, write, said, margins):
    true, said = pd.Series(list("aabcc"), name="actual"), pd.Series(said, name="predicted")
    for axes in ((true, said), (said, true)):
        found = Confusion.read(saved(write(pd.crosstab(*axes, margins=margins))))
        assert content(found) == (["a", "b", "c"], confusion_matrix(true, said).tolist())


TEXTS = {
    "caret": """
          Reference
Prediction cat dog bird
      cat   50   7    0
      dog    3  40    4
      bird   2   1   30
""",
    "Weka": """=== Confusion Matrix ===

  a  b  c   <-- classified as
 50  3  2 |  a = cat
  7 40  1 |  b = dog
  0  4 30 |  c = bird
""",
    "remote sensing": """,Reference data,,,,
Classified data,cat,dog,bird,Row total,User's accuracy
cat,50,7,0,57,87.7
dog,3,40,4,47,85.1
bird,2,1,30,33,90.9
Column total,55,48,34,137,
Producer's accuracy,90.9,83.3,88.2,,
""",
    "remote sensing, printed": """Table 4. Error matrix of the 2020 map
                      Reference data
Map class             cat    dog    bird   Total   UA (%)
cat                   50     7      0      57      87.7
dog                   3      40     4      47      85.1
bird                  2      1      30     33      90.9
Total                 55     48     34     137
PA (%)                90.9   83.3   88.2
Overall accuracy = 87.6%, kappa = 0.81
""",
    "one caption's word on both axes": ",Actual species\nPredicted species,cat,dog,bird\n"
    "cat,50,7,0\ndog,3,40,4\nbird,2,1,30",
    "a title that is no caption": ",Results on real data\n,cat,dog,bird\n"
    "cat,50,3,2\ndog,7,40,1\nbird,0,4,30\nThese are predictions for 137 rows",
    "scores under an unknown name": ",cat,dog,bird,Güte\ncat,50,3,2,90.9\ndog,7,40,1,83.3\n"
    "bird,0,4,30,88.2",
    "randomForest": """        OOB estimate of  error rate: 12.41%
Confusion matrix:
     cat dog bird class.error
cat   50   3    2  0.09090909
dog    7  40    1  0.16666667
bird   0   4   30  0.11764706
""",
    "addmargins": """> addmargins(table(pred, truth))
      truth
pred   cat dog bird Sum
  cat   50   7    0  57
  dog    3  40    4  47
  bird   2   1   30  33
  Sum   55  48   34 137
""",
    "CrossTable": """   Cell Contents
|-------------------------|
|                       N |
|           N / Row Total |
|-------------------------|

Total Observations in Table:  137

             | actual
   predicted |       cat |       dog |      bird | Row Total |
-------------|-----------|-----------|-----------|-----------|
         cat |        50 |         7 |         0 |        57 |
             |     0.877 |     0.123 |     0.000 |     0.416 |
-------------|-----------|-----------|-----------|-----------|
         dog |         3 |        40 |         4 |        47 |
             |     0.064 |     0.851 |     0.085 |     0.343 |
-------------|-----------|-----------|-----------|-----------|
        bird |         2 |         1 |        30 |        33 |
             |     0.061 |     0.030 |     0.909 |     0.241 |
-------------|-----------|-----------|-----------|-----------|
Column Total |        55 |        48 |        34 |       137 |
-------------|-----------|-----------|-----------|-----------|
""",
    "tibble": """# A tibble: 3 × 4
  truth   cat   dog  bird
  <fct> <int> <int> <int>
1 cat      50     3     2
2 dog       7    40     1
3 bird      0     4    30
""",
    "FreqTables": """3×3 Named Matrix{Int64}
pred ╲ true │  cat   dog  bird
────────────┼─────────────────
cat         │   50     7     0
dog         │    3    40     4
bird        │    2     1    30
""",
    "PyCM": "Predict    cat        dog        bird\nActual\ncat        50         3          2\n\n"
    "dog        7          40         1\n\nbird       0          4          30\n",
    "ML.NET": """Confusion table
          ||========================
PREDICTED ||   cat |   dog |  bird | Recall
TRUTH     ||========================
      cat ||    50 |     3 |     2 | 0.9091
      dog ||     7 |    40 |     1 | 0.8333
     bird ||     0 |     4 |    30 | 0.8824
          ||========================
Precision ||0.8772 |0.8511 |0.9091 |
""",
    "Mahout": "a    \tb    \tc    \t<--Classified as\n"
    "50   \t3    \t2    \t |  55    \ta     = cat\n"
    "7    \t40   \t1    \t |  48    \tb     = dog\n0    \t4    \t30   \t |  34    \tc     = bird\n",
    "H2O in Python": "<table><tr><td>cat<td>dog<td>bird<td>Error<td>Rate"
    "<tr><td>50.0<td>3.0<td>2.0<td>0.09<td>5 / 55<tr><td>7.0<td>40.0<td>1.0<td>0.17<td>8 / 48"
    "<tr><td>0.0<td>4.0<td>30.0<td>0.12<td>4 / 34<tr><td>57.0<td>47.0<td>33.0<td>0.12<td>17 / 137",
    "LaTeX by hand": r"""\begin{table}[h] \centering
\begin{tabular}{l|l|*{3}{c|}} % 3 & 4
\multicolumn{2}{c}{} & \multicolumn{3}{c}{\textbf{True class}} \\ \cline{3-5}
\multicolumn{2}{c|}{} & cat & dog & bird \\ \hline
\multirow{3}{*}{\rotatebox[origin=c]{90}{Predicted}} & cat & \cellcolor{gray!25}50 & $7$ & -- \\
 & dog & 3 & \textbf{40} & 4 \\[2pt]
 & bird & 2 & 1 & {\bf 30} \\ \hline
\end{tabular} \caption{Run 2} \end{table}""",
    "savetxt": "# cat dog bird\n50 3 2\n7 40 1\n0 4 30\n",
    "a default index": str(pd.DataFrame(COUNTS, columns=PETS)),
    "row names only": "cat   50  3  2\ndog    7 40  1\nbird   0  4 30\n",
    "names last": "cat dog bird\n 50   3    2  cat\n  7  40    1  dog\n  0   4   30  bird\n",
    "blank zeros": "      cat  dog  bird\ncat    50    3     2\ndog     7   40     1\n"
    "bird         4    30",
    "a note between rows": "     cat dog bird\ncat   50   3    2\ndog    7  40    1\n(continued)\n"
    "bird   0   4   30",
    "a printed dictionary": str({"classes": PETS, "confusion": COUNTS.tolist()}),
    "JSON in a fence": f"```json\n{json.dumps({'labels': PETS, 'cm': COUNTS.tolist()})}\n```",
    "JSON with quoted counts": json.dumps({"labels": PETS, "cm": COUNTS.astype(str).tolist()}),
    "JSON rows": json.dumps([["", *PETS], *frame(COUNTS, PETS).reset_index().to_numpy().tolist()]),
    "pandas' table": frame(COUNTS, PETS).to_json(orient="table"),
}


@pytest.mark.parametrize("style", TEXTS)
@pytest.mark.parametrize("indent", ["", "    "])
def test_printouts(saved, style, indent):
    text = "".join(indent + line for line in TEXTS[style].splitlines(keepends=True))
    assert content(Confusion.read(saved(text))) == (PETS, COUNTS.tolist())


@pytest.mark.parametrize(
    "names",
    [
        ["<= 50K", "> 50K"],
        ["+", "-"],
        ["#", "$"],
        ["ok", "error"],
        ["map", "output"],
        ["PA", "UA"],
        ["real estate", "real madrid"],
        ["True Positive", "True Negative"],
        ["(0, 5]", "(5, 9]"],
        ["2 weeks", "4 weeks"],
        [True, False],
    ],
    ids=str,
)
def test_names_that_look_like_captions_margins_or_syntax(saved, names):
    table = frame(COUNTS[:2, :2], names)
    expected = (list(map(str, names)), [[50, 3], [7, 40]])
    for text in (str(table), table.to_csv(), table.to_csv(index=False), table.to_html()):
        assert content(Confusion.read(saved(text))) == expected
    for form in (table, table.reset_index(), table.reset_index(drop=True)):
        assert content(Confusion(form)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "My confusion matrix\n    50     3     2\n     7    40     1\n     0     4    30\n",
        "[[50  3  2]\n [ 7 40  1]\n [ 0  4 30]]\n",
        "Accuracy: 0.876\n50 3 2\n7 40 1\n0 4 30\nn = 137\n",
    ],
)
def test_a_title_is_not_taken_for_names(saved, text):
    assert content(Confusion.read(saved(text))) == (["0", "1", "2"], COUNTS.tolist())


def test_stata_names_its_two_classes_twice(saved):
    text = """Logistic model for sick

              -------- True --------
Classified |         D            ~D  |      Total
-----------+--------------------------+-----------
     +     |        20             7  |         27
     -     |         6          1540  |       1546
-----------+--------------------------+-----------
   Total   |        26          1547  |       1573

Classified + if predicted Pr(D) >= .5
--------------------------------------------------
Sensitivity                     Pr( +| D)   76.92%
Specificity                     Pr( -|~D)   99.55%
"""
    assert content(Confusion.read(saved(text))) == (["D", "~D"], [[20, 6], [7, 1540]])


@pytest.mark.parametrize("names", [list(range(12)), [f"class {at}" for at in range(12)]])
@pytest.mark.parametrize("width", [30, 50, 57])
def test_a_wide_table_that_was_wrapped(saved, names, width):
    counts = np.random.default_rng(0).integers(10, 99, (12, 12))
    text = frame(counts, names).to_string(line_width=width)
    assert Confusion.read(saved(text)).matrix.tolist() == counts.tolist()


@pytest.mark.parametrize("write", [str, lambda counts: str(frame(counts, PETS))])
def test_a_training_log_is_a_sequence(saved, write):
    text = "".join(f"Epoch {at}\n{write(COUNTS + at)}\n" for at in (1, 2, 3))
    sequence = Confusion.read_sequence(saved(text))
    assert list(sequence) == ["Epoch 1", "Epoch 2", "Epoch 3"]
    assert sequence["Epoch 3"].matrix.tolist() == (COUNTS + 3).tolist()


def test_an_array_has_no_names_or_totals_however_it_looks(saved):
    for counts in ([[0, 1, 2], [1, 8, 3], [2, 4, 9]], [[20, 10, 30], [0, 10, 10], [20, 20, 40]]):
        assert Confusion.read(saved(str(np.array(counts)))).matrix.tolist() == counts


def test_a_last_class_that_adds_up_by_chance_is_no_total():
    counts = [[1, 0, 1], [0, 1, 1], [1, 1, 5]]
    assert Confusion(frame(counts, PETS)).matrix.tolist() == counts
    with pytest.warns(DBMWarning, match="'bird' adds up"):
        Confusion(frame([[1, 0, 1], [0, 1, 1], [1, 1, 2]], PETS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (frame(COUNTS, PETS).to_json(), "outer keys"),
        (str(frame(COUNTS.T, PETS, columns="pred")), "corner says 'pred'"),
        ("Actual\n" + frame(COUNTS.T, PETS).to_csv(), "caption 'Actual' above"),
        ("Rows: actual\n" + NAMED["CSV, prefixes"](COUNTS, PETS), "disagree"),
    ],
)
def test_axes_in_doubt_are_asked_for(saved, text, message):
    with pytest.raises(ValueError, match=f"{message}.*rows='true' or rows='predicted'"):
        Confusion.read(saved(text))
    assert Confusion.read(saved(text), rows="predicted").matrix.tolist() == COUNTS.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str(np.eye(40, dtype=int)), r"Line 1 has '\.\.\.'"),
        (pd.DataFrame(np.eye(9, dtype=int)).to_string(max_cols=4), r"Line 1 has '\.\.\.'"),
        (pd.DataFrame(np.eye(9, dtype=int)).to_html(max_rows=4), r"'\.\.\.'"),
        (str(pl.DataFrame(np.eye(12, dtype=int))), r"'\.\.\.'"),
        ("C =\n\n   1.0e+03 *\n\n  1.2000  0.0030\n  0.0070  0.0400", "Line 3 scales"),
        ("[[50 3 2]\n [7 40]\n [0 4 30]]", "line 1 must be rows of numbers"),
        ("50 3 2\n7 40\n0 4 30", "Line 2 has 2 numbers where others have 3"),
        (TEXTS["caret"].replace("40", "4O"), "Line 5.*'4O'"),
        (TEXTS["caret"].replace("50", "S0"), "Line 4.*'S0'"),
        (TEXTS["Weka"].replace(" 40", ""), "Line 5 has 2 counts for 3 classes"),
        (report(PETS), "report of each class's precision"),
        ("|label|prediction|\n|0|0|\n|0|1|\n|1|1|", "from_predictions"),
        ('"","label","pred"\n1,0,0\n2,1,0\n3,0,0\n4,1,1', "from_predictions"),
        ('{"accuracy": 0.9}', "JSON holds no matrix"),
    ],
    ids=range(14),
)
def test_a_printout_that_is_not_a_whole_matrix_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        Confusion.read(saved(text))


def test_a_crosstab_of_target_and_target_pred():
    true, said = pd.Series([0, 0, 0, 1], name="target"), pd.Series([0, 1, 1, 1], name="target_pred")
    for table in (pd.crosstab(true, said), pd.crosstab(said, true)):
        assert Confusion(table).matrix.tolist() == [[1, 2], [0, 1]]


@pytest.mark.parametrize("names", [PETS, [0, 1, 2], [4, 9, 2]])
@pytest.mark.parametrize(
    "load", [pd.read_csv, lambda file: pd.read_csv(file, index_col=0), pl.read_csv]
)
@pytest.mark.parametrize(
    "write",
    [
        lambda *problem: frame(*problem).to_csv(),
        lambda *problem: frame(*problem, "actual").to_csv(),
        lambda *problem: remote_sensing(*problem, captions=False),
        lambda *problem: remote_sensing(*problem).replace("data\n", "data,,,,\n", 1),
        NAMED["CSV, prefixes"],
    ],
)
def test_a_file_and_the_data_frame_loaded_from_it_agree(saved, write, load, names):
    text = write(COUNTS, names)
    expected = (list(map(str, names)), COUNTS.tolist())
    assert content(Confusion.read(saved(text))) == expected
    assert content(Confusion(load(io.StringIO(text)))) == expected


@pytest.mark.parametrize("library", [pd, pl])
def test_totals_in_a_data_frame_with_no_row_names(library):
    columns = {"a": [5, 2, 7], "b": [1, 30, 31], "Total": [6, 32, 38]}
    assert content(Confusion(library.DataFrame(columns))) == (["a", "b"], [[5, 1], [2, 30]])


def test_a_data_frame_whose_axes_disagree_is_refused():
    with pytest.raises(ValueError, match=r"disagree.*rename_axis"):
        Confusion(FRAMES["prefixes"](COUNTS, PETS).rename_axis(index="actual"))
