"""Matrices in files, as people and spreadsheets save them."""

import json
import sys
from contextlib import nullcontext

import numpy as np
import openpyxl
import pandas as pd
import pytest
from fuzzing import outcomes_of
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import confusion_matrix

from dbm_widget import Confusion, DBMWarning

COUNTS = [[50, 3, 0], [7, 1200, 2], [0, 9, 31]]
PETS = ["cat", "dog", "émeu"]
PLAIN = ",cat,dog,émeu\ncat,50,3,0\ndog,7,1200,2\némeu,0,9,31\n"
BARE = "50,3,0\n7,1200,2\n0,9,31\n"

NAMED = {
    "plain": PLAIN,
    "semicolons": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "declared": "sep=|\n" + PLAIN.replace(",", "|"),
    "spaced": PLAIN.replace(",", " , "),
    "old mac": PLAIN.replace("\n", "\r"),
    "blank rows": "\n,,,\n" + PLAIN.replace("\n", "\r\n\r\n"),
    "offset": "".join(f",,{line},\n" for line in PLAIN.splitlines()),
    "title and note": f"Results, run 3\nAccuracy,0.98\n\n{PLAIN}\nSource: lab, north wing\n",
    "blank zeros": ",cat,dog,émeu\ncat,50,3,\ndog,7,1200,2\némeu,,9,31\n",
    "dashes": PLAIN.replace(",0", ",-"),
    "other order": "x,émeu,Cat,dog\ncat,0,50,3\ndog,2,7,1200\némeu,31,0,9",
    "prefixes": ",pred_cat,pred_dog,pred_émeu\ntrue_cat,50,3,0\n"
    "true_dog,7,1200,2\ntrue_émeu,0,9,31",
    "thousands": PLAIN.replace("1200", '"1,200"'),
    "thin thousands": PLAIN.replace(",", ";").replace("1200", "1\u202f200"),
    "decimal commas": ";cat;dog;émeu\ncat;50,0;3,0;0,0\ndog;7,0;1.200,0;2,0\némeu;0;9;31",
    "header only": "cat,dog,émeu\n" + BARE,
    "header and index": ",cat,dog,émeu\n0,50,3,0\n1,7,1200,2\n2,0,9,31",
    "header and totals": "cat,dog,émeu,Total\n50,3,0,53\n7,1200,2,1209\n0,9,31,40\n57,1212,33,1302",
    "row names only": "Title\n" + PLAIN.split("\n", 1)[1],
    "names last": "cat,dog,émeu,Actual\n50,3,0,cat\n7,1200,2,dog\n0,9,31,émeu",
    "remarks": ",cat,dog,émeu,note\ncat,50,3,0,ok\ndog,7,1200,2,ok\némeu,0,9,31,few",
    "full width": PLAIN.replace("50", "５０．０"),
    "no corner": PLAIN[1:],
    "margins": "x,cat,dog,émeu,Summe,recall\ncat,50,3,0,53,94%\ndog,7,1200,2,1209,99%\n"
    "émeu,0,9,31,40,78%\nSumme,57,1212,33,1302,\nprecision,88%,99%,94%,n/a,",
    "totals first": ",Total,cat,dog,émeu\nTotal,1302,57,1212,33\ncat,53,50,3,0\n"
    "dog,1209,7,1200,2\némeu,40,0,9,31",
    "transposed": "Predicted \\ Actual,cat,dog,émeu\ncat,50,7,0\ndog,3,1200,9\némeu,0,2,31",
}
NUMBERED = {
    "bare": BARE,
    "title": "Confusion matrix\n" + BARE,
    "blank zeros": "50,3,\n7,1200,2\n\n,9,31\n",
    "savetxt": "5.0e+01 3.0e+00 0.0e+00\n7.0e+00 1.2e+03 2.0e+00\n0.0e+00 9.0e+00 3.1e+01",
    "header": "0,1,2\n" + BARE,
    "index": "0,50,3,0\n1,7,1200,2\n2,0,9,31",
    "both": ",0,1,2\n0,50,3,0\n1,7,1200,2\n2,0,9,31",
    "other order": "Actual,2,0,1\n0,0,50,3\n1,2,7,1200\n2,31,0,9",
    "totals": "50,3,0,53\n7,1200,2,1209\n0,9,31,40\n57,1212,33,1302",
    "total row": BARE + "57,1212,33",
    "as the paper's Table 1": "\t\tPredicted class\t\t\tInst.\n\t\t0\t1\t2\t\n"
    "Actual class\t0\t50\t3\t0\t53\n\t1\t7\t1200\t2\t1209\n\t2\t0\t9\t31\t40\n"
    "Estim.\t\t57\t1212\t33\t1302",
}


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "matrix.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


def content(confusion):
    return confusion.classes.tolist(), confusion.matrix.tolist()


@pytest.mark.parametrize("layout", NAMED)
def test_named_layouts(saved, layout):
    assert content(Confusion.read(saved(NAMED[layout]))) == (PETS, COUNTS)


@pytest.mark.parametrize("layout", NUMBERED)
def test_numbered_layouts(saved, layout):
    assert content(Confusion.read(saved(NUMBERED[layout]))) == ([0, 1, 2], COUNTS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(saved, encoding):
    assert content(Confusion.read(saved(PLAIN, encoding))) == (PETS, COUNTS)


def test_a_legacy_encoding_is_a_stated_guess(saved):
    with pytest.warns(DBMWarning, match="Windows-1252: 'émeu'"):
        assert content(Confusion.read(saved(PLAIN, "cp1252"))) == (PETS, COUNTS)
    path = saved(PLAIN.replace("émeu", "эму"), "cp1251")
    assert Confusion.read(path, encoding="cp1251").class_names[2] == "эму"


def test_shares_with_decimal_commas_and_per_cent_signs(saved):
    for text in ("0,75;0,25\n0,125;0,875", "75%,25%\n12.5%,87.5%"):
        assert Confusion.read(saved(text)).matrix.tolist() == [[0.75, 0.25], [0.125, 0.875]]


def test_names_that_look_like_something_else_stay(saved):
    for names in (["007", "7"], ["True", "False"], ["NA", "null"], ["1.1", "1.10"]):
        text = ",{0},{1}\n{0},5,1\n{1},2,8".format(*names)
        assert content(Confusion.read(saved(text))) == (names, [[5, 1], [2, 8]])


@pytest.mark.parametrize(
    ("text", "message", "hint", "matrix"),
    [
        ("1.200;3\n4;5", r"Line 1 has '1\.200'", {"decimal": ","}, [[1200, 3], [4, 5]]),
        ("0,1,2\n1,8,3\n2,4,9", "names or counts", {"names": "both"}, [[8, 3], [4, 9]]),
        ("3,8\n9,1\n2,7", "3 rows of 2 numbers", {"names": "columns"}, [[9, 1], [2, 7]]),
        ("pred,a,b\na,9,1\nb,2,7", "rows or the columns", {"rows": "predicted"}, [[9, 2], [1, 7]]),
    ],
)
def test_an_ambiguous_file_names_the_cause_and_its_keyword(saved, text, message, hint, matrix):
    with pytest.raises(ValueError, match=f"{message}.*{next(iter(hint))}="):
        Confusion.read(saved(text))
    assert Confusion.read(saved(text), **hint).matrix.tolist() == matrix


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no numbers"),
        (PLAIN.replace("1200", "12OO"), "Line 3, column 3 has '12OO'"),
        (BARE.replace("1200", "nan"), "Line 2, column 2 has 'nan'"),
        (PLAIN.replace("1200", "-4"), "'dog' taken for 'dog' is -4"),
        (PLAIN + "Total,57,1213,33", "gives 1213 for 'dog', but the counts add up to 1212"),
        (PLAIN + PLAIN, "2 matrices.*read_sequence"),
        ("y_true,y_pred\n0,1\n1,1\n", "from_predictions"),
        ("actual,predicted,p\na,a,0.9\na,b,0.6\na,a,0.7\nb,b,0.8\n", "from_predictions"),
        (b"\xd0\xcf\x11\xe0\0\0", "Save it as plain .xlsx"),
        (b"PK\x03\x04 cut short", "not a whole .xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "neither text nor a workbook"),
    ],
)
def test_a_faulty_file_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=rf"Cannot read .*matrix\.csv.*{message}"):
        Confusion.read(saved(text))


LONG = pd.DataFrame(COUNTS, PETS, PETS).stack().rename_axis(["left", "pred_label"]).rename("n")
LONG = LONG[LONG > 0].reset_index()


@pytest.mark.parametrize("names", [PETS, ["big cat", "dog", "eel"], [3, 7, 10]])
def test_long_tables(saved, names):
    table = LONG.replace(dict(zip(PETS, names, strict=True))).sample(frac=1, random_state=0)
    turned = table[["pred_label", "left", "n"]]
    for text in (
        table.to_csv(index=False),
        table.to_csv(index=False, header=False),
        table[["n", "left", "pred_label"]].to_csv(index=False, header=False, sep="\t"),
        table.to_json(orient="records"),
        turned.to_csv(),
        table.assign(pred_label=table.pred_label.astype(str).str.upper() + ".").to_csv(),
        turned.to_string(),
    ):
        assert content(Confusion.read(saved(text))) == (names, COUNTS)
    for form in (turned, table.set_index(["left", "pred_label"])["n"]):
        assert content(Confusion(form)) == (names, COUNTS)


def test_three_lines_that_could_be_a_long_table(saved):
    text = "0,0,50\n0,1,3\n1,1,40"
    with pytest.raises(ValueError, match=r"long table.*names='none'"):
        Confusion.read(saved(text))
    assert Confusion.read(saved(text), names="none").matrix[2].tolist() == [1, 1, 40]
    headed = Confusion.read(saved("left_idx,pred_label,count\n" + text))
    assert headed.matrix.tolist() == [[50, 3], [0, 40]]
    assert Confusion.read(saved("5,0,1\n0,5,1\n0,0,9")).accuracy == 19 / 21
    assert Confusion.read(saved("1,1,0,1\n0,3,0,0\n0,0,1,0\n1,0,1,1")).accuracy == 0.6


@pytest.mark.parametrize("empty", range(3))
def test_shares_with_an_empty_class(saved, empty):
    shares = np.insert([[0.75, 0.25, 0], [0.125, 0.5, 0.375]], empty, np.nan, axis=0)
    table = pd.DataFrame(shares, PETS, PETS)
    texts = [str(shares), str(table), json.dumps(shares.tolist()), table.to_csv(na_rep="#DIV/0!")]
    texts += [table.to_csv(index=False), table.to_string(index=False, header=False)]
    for confusion in (
        Confusion(shares),
        Confusion(table),
        *(Confusion.read(saved(t)) for t in texts),
    ):
        np.testing.assert_array_equal(confusion.matrix, np.nan_to_num(shares))


@pytest.mark.parametrize(
    ("true", "predicted", "is_clear"),
    [
        ("Aktual_{}", "Prediksi_{}", True),
        ("{} (Wahr)", "{} (Vorher)", True),
        ("Actual {}", "Tahmin {}", True),
        ("Факт.{}", "Прогноз.{}", False),
        ("실제{}", "예측{}", False),
    ],
)
def test_affixes_in_any_language(saved, true, predicted, is_clear):
    names = ["Padi", "Palawija", "Padi Gogo"]
    table = pd.DataFrame(COUNTS, *([*map(each.format, names)] for each in (true, predicted)))
    totalled = table.iloc[:, ::-1].assign(Jumlah=table.sum(axis=1))
    totalled.loc["Jumlah"] = totalled.sum()
    names_last = table.iloc[:, ::-1].assign(Kelas=table.index).to_csv(index=False)
    for text in (table.to_csv(), str(table), totalled.to_csv(), names_last):
        with nullcontext() if is_clear else pytest.warns(DBMWarning, match="rows='true'"):
            assert content(Confusion.read(saved(text))) == (names, COUNTS)
    turned = Confusion.read(saved(table.T.to_csv()), rows=None if is_clear else "predicted")
    assert content(turned) == (names, COUNTS)


def test_a_misspelt_name_and_a_stray_line_give_warnings(saved):
    with pytest.warns(DBMWarning, match="'dog' has a row but no column, and 'dgo'"):
        Confusion.read(saved(PLAIN.replace("dog", "dgo", 1)))
    with pytest.warns(DBMWarning, match="Line 5.*skipped as a note"):
        assert content(Confusion.read(saved(PLAIN + "seed,42"))) == (PETS, COUNTS)


@settings(max_examples=150)
@given(
    st.integers(2, 7),
    st.integers(0, 999),
    st.sampled_from(",;\t"),
    st.lists(st.booleans(), min_size=6, max_size=6),
)
def test_what_pandas_writes_reads_back(tmp_path_factory, size, seed, delimiter, choices):
    words, index, header, totals, blanks, title = choices
    random = np.random.default_rng(seed)
    counts = random.integers(0, 30, (size, size)) * (random.random((size, size)) < 0.7)
    counts += np.diag(random.integers(40, 900, size))
    names = [f"class {'gfedcba'[at]}" for at in range(size)] if words else list(range(size))
    frame = pd.DataFrame(counts, names, names)
    if index and header:
        frame = frame.iloc[:, random.permutation(size)]
    if totals:
        frame["Total"] = frame.sum(axis=1)
        frame.loc["Total"] = frame.sum()
    if blanks:
        frame = frame.astype(object).mask(frame == 0, "")
    path = tmp_path_factory.getbasetemp() / "pandas.csv"
    path.write_text(
        "My results\n" * title + frame.to_csv(sep=delimiter, index=index, header=header)
    )
    expected = names if index or header else list(range(size))
    assert content(Confusion.read(path)) == (expected, counts.tolist())


@pytest.mark.parametrize("margins", [False, True])
@pytest.mark.parametrize("said", [[0] * 6, [0, 1, 0, 1, 1, 1], [3, 3, 2, 0, 0, 1]])
def test_crosstabs_of_a_model_that_predicts_few_classes(saved, said, margins):
    true = [0, 0, 1, 2, 3, 3]
    text = pd.crosstab(np.array(true), np.array(said), margins=margins).to_csv()
    expected = ([0, 1, 2, 3], confusion_matrix(true, said).tolist())
    assert content(Confusion.read(saved(text))) == expected
    full = pd.crosstab(np.array(true), np.array(true), margins=margins).to_csv()
    assert content(Confusion.read_sequence(saved(text + full + text))[2]) == expected


def test_small_counts_that_add_up_like_totals_give_a_warning(saved):
    with pytest.warns(DBMWarning, match="skipped as their total"):
        assert Confusion.read(saved("2,1,3\n0,1,1\n2,2,4")).matrix.tolist() == [[2, 1], [0, 1]]


STACK = np.array([COUNTS, np.transpose(COUNTS), np.add(COUNTS, 4)])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (pd.DataFrame(np.vstack(STACK)).to_csv(), [0, 1, 2]),
        (pd.DataFrame(np.vstack(STACK)).to_csv(header=False), [0, 1, 2]),
        (pd.DataFrame(np.vstack(STACK)).to_csv(index=False, header=False), [0, 1, 2]),
        (pd.DataFrame(np.vstack(STACK), PETS * 3, PETS).to_csv(), [0, 1, 2]),
        (pd.DataFrame(np.vstack(STACK), columns=PETS).to_csv(), [0, 1, 2]),
        ("\n".join(pd.DataFrame(each).to_csv() for each in STACK), [0, 1, 2]),
        ("".join(pd.DataFrame(each).to_csv(index=False) for each in STACK), [0, 1, 2]),
        (
            "".join(
                f"{title}\n{pd.DataFrame(each, PETS, PETS).iloc[:, ::step].to_csv()}"
                for title, each, step in zip(["SVM", "Tree", "Net"], STACK, [1, -1, 1], strict=True)
            ),
            ["SVM", "Tree", "Net"],
        ),
        (
            pd.concat(
                {5 * at: pd.DataFrame(each, PETS, PETS) for at, each in enumerate(STACK, 1)},
                names=["epoch", "true"],
            ).to_csv(),
            [5, 10, 15],
        ),
    ],
)
def test_stacked_matrices(saved, text, keys):
    sequence = Confusion.read_sequence(saved(text))
    assert list(sequence) == keys
    assert [each.matrix.tolist() for each in sequence.values()] == STACK.tolist()


def test_a_class_that_one_matrix_lacks_is_added(saved):
    first, second = Confusion.read_sequence(saved(",cat\ncat,4\ndog,2\n" + PLAIN)).values()
    assert content(first) == (PETS, [[4, 0, 0], [2, 0, 0], [0, 0, 0]])
    assert content(second) == (PETS, COUNTS)


def workbook(folder, **sheets):
    with pd.ExcelWriter(folder / "book.xlsx") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name)
    return folder / "book.xlsx"


def test_a_workbook_with_scores_and_labels_after_the_matrix(tmp_path):
    path = workbook(
        tmp_path,
        about=pd.DataFrame({"Notes": ["See the next sheet"]}),
        matrix=pd.DataFrame(COUNTS).rename_axis("Actual"),
        scores=pd.DataFrame(np.random.default_rng(0).dirichlet([1, 1, 1], 30)),
        labels=pd.DataFrame({"Clase real": [2, 0, 1] * 10}),
    )
    for sheet in (None, "matrix", 1):
        assert content(Confusion.read(path, sheet=sheet)) == ([0, 1, 2], COUNTS)
    with pytest.raises(ValueError, match="Did you mean 'matrix'"):
        Confusion.read(path, sheet="Matrix")


def test_a_workbook_of_stacked_matrices_and_their_training_sizes(tmp_path):
    sizes = [100, 502, 610]
    path = workbook(tmp_path, Matrices=pd.DataFrame(np.vstack(STACK)), ntrain=pd.DataFrame(sizes))
    sequence = Confusion.read_sequence(path)
    assert list(sequence) == sizes
    assert content(sequence[502]) == ([0, 1, 2], STACK[1].tolist())


def test_a_workbook_with_one_matrix_a_sheet(tmp_path):
    path = workbook(tmp_path, before=pd.DataFrame(STACK[0]), after=pd.DataFrame(STACK[1]))
    assert Confusion.read_sequence(path)["after"].matrix.tolist() == STACK[1].tolist()
    with pytest.warns(DBMWarning, match="'after' holds a matrix too"):
        assert Confusion.read(path).matrix.tolist() == COUNTS


def test_a_formula_with_no_result_does_not_pass_for_zero(tmp_path):
    book = openpyxl.Workbook()
    for row in ([None, "a", "b", "Total"], ["a", 4, 1, "=B2+C2"], ["b", 2, 6, "=B3+C3"]):
        book.active.append(row)
    book.save(tmp_path / "sums.xlsx")
    assert Confusion.read(tmp_path / "sums.xlsx").matrix.tolist() == [[4, 1], [2, 6]]
    book.active["C2"] = "=3-2"
    book.save(tmp_path / "sums.xlsx")
    with pytest.raises(ValueError, match="Line 2, column 3 is a formula"):
        Confusion.read(tmp_path / "sums.xlsx")


@pytest.mark.skipif(sys.platform == "win32", reason="The caps need POSIX timers and limits.")
def test_a_damaged_file_gives_a_result_or_our_own_error(tmp_path):
    assert min(outcomes_of("confusion.fuzz", tmp_path, 1000).values()) > 200


@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize(
    "text",
    ["50,3,2\n7,40\n0,4,30", "50,3,2\n7,40,1\n0,4", ",a,b,c\na,50,3,2\nb,7,40\nc,0,4,30"],
)
def test_a_short_row_is_pointed_out(text, mark, tmp_path):
    (path := tmp_path / "matrix.csv").write_text(text.replace(",", mark))
    with pytest.warns(DBMWarning, match="Line [23] has fewer cells"):
        assert Confusion.read(path).matrix[0].tolist() == [50, 3, 2]
