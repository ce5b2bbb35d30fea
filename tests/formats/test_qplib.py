import pytest

from solver.errors import InputError
from tests.formats.samples import QPLIB, meaning, parsed


def test_the_type_leaves_blocks_out(tmp_path):
    lines = ["name", "QBN", "minimize", "2", "1", "2 1 6", "1", "0", "0", "1e30", *"0000", "1", "2 last", "0"]
    found = meaning(parsed(tmp_path, "\n".join(lines), "qplib"))
    assert found["objective"] == {(): 0, ("b2",): 1, ("last",): 1, ("b2", "last"): 3}
    assert found["variables"] == {"b2": (0, 1, True, False), "last": (0, 1, True, False)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("QGQ", "QXQ", "2: expected a QPLIB type"),
        ("3 # variables", "1e9", "4: more variables than the limit"),
        ("2 1 6", "4 1 6", "8: index '4' in the objective's terms is not from 1 to 3"),
        ("2 1 6", "2 6", "8: expected 3 numbers"),
        ("2 1 6", "2 1 6 1", "8: expected 3 numbers"),
        ("1 1.5", "1 nan", "11: 'nan' is not a number"),
        ("1 1.5", "2 1.5", "12: an index comes twice"),
        ("1 # types", "3", "41: a variable's type"),
        ("0 # names of rows", "0\n5", "50: expected the end of the file"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"model.qplib:{message}"):
        parsed(tmp_path, QPLIB.replace(old, new), "qplib")
