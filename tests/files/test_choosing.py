import numpy as np
import pytest

from robustcs import InputError
from robustcs.files import Source, read_problem
from tests.files.making import load, mat5, saved, xlsx

A = np.array([[1.5, 2, 3, 4], [5, 6.5, 7, 8], [9, 1, 2.5, 3]])
Y = np.array([10.5, -20, 30])
TABLE = "a,b,out,c,d\n1.5,2,10.5,3,4\n5,6.5,-20,7,8\n9,1,30,2.5,3\n"


def problem(data, A_name="f", y_name=None, y_data=None):
    data = data.encode() if isinstance(data, str) else data
    y = y_name and Source(y_data or bytearray(data), y_name)
    return read_problem(Source(data, A_name), y)


@pytest.mark.parametrize(
    ("data", "A_name", "y_name"),
    [
        (saved(np.savez, A=A, y=Y, other=Y), "f", None),
        (mat5(Phi=A, b=Y, x=np.ones(4), sigma=2.0), "f", None),
        (mat5(one=A, two=A * 2, b=Y, c=Y * 2), "f.mat:one", "f.mat:b"),
        (TABLE, "t.csv", "t.csv:out"),
        (TABLE, "t.csv", "t.csv:3"),
        (TABLE, "t.csv:a,b,c,d", "t.csv:OUT"),
        (TABLE, "t.csv:a,b,c,d", None),
        (TABLE.replace("out", "y"), "t.csv", None),
        ("# " + TABLE, "t.csv", "t.csv:out"),
        (xlsx(A=A.tolist(), y=Y[:, None].tolist()), "f", None),
        (f'{{"A": {A.tolist()}, "y": {Y.tolist()}}}', "f", None),
    ],
    ids=range(11),
)
def test_one_file_holds_both(data, A_name, y_name):
    matrix, measured = problem(data, A_name, y_name)
    np.testing.assert_array_equal(matrix.value, A)
    np.testing.assert_array_equal(measured.value, Y)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (mat5(one=A, two=A, y=Y), r"which is A: it has one \(3 x 4\), two \(3 x 4\), y \(1 x 3\)"),
        (mat5(A=A, b=Y, e=Y), r"which is y: it has A \(3 x 4\), b \(1 x 3\), e"),
        (saved(np.save, A), r"which is y: it has one array \(3 x 4\)"),
        (TABLE, "which column is y: it has a, b, out, c, d"),
        (TABLE.partition("\n")[2], "which column is y: it has columns 1, 2, 3, 4, 5"),
        ("1.5\n2.5\n", "no column of numbers is left for A"),
    ],
    ids=range(6),
)
def test_an_ambiguous_choice_lists_what_is_there(data, message):
    with pytest.raises(InputError, match=message):
        problem(data)


def test_a_wrong_pick_says_why():
    data = mat5(A=A, label="text")
    with pytest.raises(InputError, match=r"nothing in it is called 'B'; it has A \(3 x 4\)"):
        load(data, name="f.mat:B")
    with pytest.raises(InputError, match="'label' is text"):
        load(data, name="f.mat:label")
    with pytest.raises(InputError, match="columns 1, 2 are all called 'v'"):
        load("v,v\n1,2\n", name="t.csv:v")


def test_a_broken_column_matters_only_when_used():
    text = "good,bad\n1,2\n3,4x\n5,6\n"
    assert load(text, name="t.csv:good").value.tolist() == [1, 3, 5]
    with pytest.raises(InputError, match="line 3"):
        load(text, name="t.csv:*")


def test_the_other_file_settles_whether_a_leading_zero_is_a_header():
    matrix = saved(np.save, A)
    assert problem(matrix, "A", "y", b"0\n1.5\n2.5\n3.5\n")[1].value.tolist() == [1.5, 2.5, 3.5]
    assert problem(matrix, "A", "y", b"0\n1.5\n2.5\n")[1].value.tolist() == [0, 1.5, 2.5]


def test_a_mismatch_tells_what_was_skipped():
    with pytest.raises(InputError, match=r"y has 2 values but A has 3 rows.*empty row, at line 2"):
        problem(saved(np.save, A), "A", "y", b"1.5\n\n2.5\n")


def test_names_stay_text():
    with pytest.raises(InputError) as caught:
        load("", name="/etc/\x1b[31m" + "n" * 500)
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 150
