import pytest

from solver.errors import InputError
from solver.formats.results import ResultFolder, Trace, read_record, read_trace

HEADER = "Walltime_start: 0.250\nelapsed_walltime_in_seconds\tbest_objective_value\n"


def write_run(path, name, objectives):
    with ResultFolder(path, name) as folder:
        folder.begin(0.25)
        for number, objective in enumerate(objectives, 1):
            folder.add(f"solution {objective}".encode(), objective, number)
        folder.write_record({"format_version": 1, "instance": {"name": name}})


def contents(path):
    return {file.name: file.read_text() for file in path.iterdir() if file.is_file()}


def test_a_folder_has_the_competitions_layout_and_reads_back(tmp_path):
    write_run(tmp_path, "a", [0.1 + 0.2, -4])
    files = contents(tmp_path)
    assert files.keys() == {"ResultFile", "SolutionFile1", "SolutionFile2", "a.sol", "run.json"}
    assert files["ResultFile"] == HEADER + "1.000\t0.30000000000000004\n2.000\t-4.0\n"
    assert files["a.sol"] == files["SolutionFile2"] == "solution -4"
    assert read_trace(tmp_path) == Trace(0.25, [(1, 0.1 + 0.2), (2, -4)])
    assert read_record(tmp_path)["instance"] == {"name": "a"}


def test_earlier_runs_move_aside_and_nothing_else_does(tmp_path):
    write_run(tmp_path, "a", [3, 2])
    first = contents(tmp_path)
    own = {"notes.txt": "mine", "mine.sol": "mine", "SolutionFile1.bak": "mine"}
    for name, text in own.items():
        (tmp_path / name).write_text(text)
    write_run(tmp_path, "b", [1])
    write_run(tmp_path, "b", [])
    assert contents(tmp_path / "earlier-1") == first
    assert contents(tmp_path / "earlier-2").keys() == {"ResultFile", "SolutionFile1", "b.sol", "run.json"}
    assert contents(tmp_path).keys() == {*own, "ResultFile", "run.json"}


def test_a_run_that_never_begins_leaves_no_trace(tmp_path):
    ResultFolder(tmp_path / "new/results", "a").close()
    assert not list(tmp_path.iterdir())


def test_two_runs_cannot_share_a_folder(tmp_path):
    with ResultFolder(tmp_path, "a"), pytest.raises(InputError, match="another run"):
        ResultFolder(tmp_path, "b")


@pytest.mark.parametrize("path", ["file", "file/below"])
def test_a_file_is_no_folder(tmp_path, path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="cannot write results"):
        ResultFolder(tmp_path / path, "a")


@pytest.mark.parametrize(("text", "line"), [("", 1), (HEADER + "1.0\n", 3), (HEADER + "\n1 nan\n", 4)])
def test_a_broken_trace_names_its_line(tmp_path, text, line):
    (tmp_path / "ResultFile").write_text(text)
    with pytest.raises(InputError, match=f"ResultFile:{line}:"):
        read_trace(tmp_path)
