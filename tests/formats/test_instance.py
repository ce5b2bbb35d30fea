import csv
import gzip

import numpy as np
import pytest

from solver.errors import InputError
from solver.formats.instance import instance_name, read
from solver.formats.solution import read_solution
from solver.model.feasibility import evaluate
from tests.formats.samples import LOGIC_LP, LOGIC_MPS, MEANING, SAMPLES, SHARED, meaning, parsed, saved

EXPECTED = SHARED / "formats" / "expected.csv"
PUBLIC = list(csv.DictReader(EXPECTED.read_text().splitlines())) if EXPECTED.exists() else []


@pytest.mark.parametrize(
    ("path", "name"), [("a/b.mps.gz", "b"), ("My Model.LP", "My Model"), ("v1.2.qplib.XZ", "v1.2"), ("bare", "bare")]
)
def test_instance_name(path, name):
    assert instance_name(path) == name


@pytest.mark.parametrize("extension", SAMPLES)
def test_the_format_is_told_by_extension_or_content(tmp_path, extension):
    for name in (f"my model.{extension.upper()}.GZ", "model.txt", "model"):
        assert meaning(read(saved(tmp_path, gzip.compress(SAMPLES[extension].encode()), name))) == MEANING


@pytest.mark.parametrize("extension", SAMPLES)
def test_the_wrong_format_is_named(tmp_path, extension):
    for other in SAMPLES.keys() - {extension}:
        with pytest.raises(InputError, match=f"says {extension.upper()}, but the content is {other.upper()}"):
            parsed(tmp_path, SAMPLES[other], extension)


@pytest.mark.parametrize("extension", [*SAMPLES, "txt"])
@pytest.mark.parametrize("content", ["", "\n \n", "<html>\n<body>\n"])
def test_what_is_no_model_is_refused(tmp_path, extension, content):
    with pytest.raises(InputError, match=rf"model\.{extension}:[12]: "):
        parsed(tmp_path, content, extension)


@pytest.mark.parametrize("extension", SAMPLES)
def test_a_file_cut_anywhere_is_refused(tmp_path, extension):
    content = SAMPLES[extension].removesuffix(" # names of rows\n").rstrip()
    for length in range(len(content)):
        with pytest.raises(InputError):
            parsed(tmp_path, content[:length], extension)


@pytest.mark.parametrize(("content", "extension"), [(LOGIC_MPS, "mps"), (LOGIC_LP, "lp")])
def test_indicators_sets_and_semicontinuous_variables(tmp_path, content, extension):
    model = meaning(parsed(tmp_path, content, extension))
    assert model["inequalities"] == [(("b", 0), [(("x",), 1), (("y",), 2)], 3)]
    assert model["sets"] == [(2, ["y", "z", "x"])]
    assert model["variables"]["z"] == (2, 6, False, True)


@pytest.mark.parametrize("sample", PUBLIC, ids=lambda sample: sample["file"])
def test_public_samples(sample):
    path = EXPECTED.with_name(sample["file"])
    problem = read(path)
    assert problem.sign == {"min": 1, "max": -1}[sample["sense"]]
    if not sample["same_model_as"]:
        return
    twin = read(SHARED / sample["same_model_as"])
    assert meaning(problem) == meaning(twin)
    if path.with_suffix(".sol").exists():
        result = evaluate(problem, read_solution(path.with_suffix(".sol"), problem))
        assert result.feasible
        assert np.isclose(problem.sign * result.objective, float(sample["optimum"]))
