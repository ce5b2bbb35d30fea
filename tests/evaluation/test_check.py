import csv
import json

import pytest

from tests.evaluation.support import DESCENT, load_referee, primheur, write_index, write_instance, write_results

# A file, a text in it and its replacement (no text: delete the file), the rows that stay valid, and the fault.
SPOILINGS = {
    "no ResultFile": ("ResultFile", None, None, [], "ResultFile is missing"),
    "first header": ("ResultFile", "Walltime_start:", "Start:", [], "header lines"),
    "second header": ("ResultFile", "best_objective_value", "value", [], "header lines"),
    "no solution file": ("SolutionFile3", None, None, [1, 2], "SolutionFile3 is missing"),
    "solution header": ("SolutionFile2", "Variable_name\tVariable_value\n", "", [1, 3], "lacks its header"),
    "variable missing": ("SolutionFile3", "b\t0\n", "", [1, 2], "no value for b"),
    "variable unknown": ("SolutionFile1", "b\t0\n", "b\t0\nd\t0\n", [2, 3], "lists d"),
    "linear row": ("SolutionFile3", "c\t1", "c\t0.999998", [1, 2], "infeasible"),
    "quadratic row": ("SolutionFile2", "a\t0", "a\t1", [1, 3], "infeasible"),
    "bound": ("SolutionFile3", "c\t1", "c\t5.1", [1, 2], "infeasible"),
    "fraction": ("SolutionFile3", "a\t0", "a\t0.00002", [1, 2], "infeasible"),
    "not a number": ("SolutionFile3", "c\t1", "c\tnan", [1, 2], "infeasible"),
    "objective": ("ResultFile", "\t11", "\t10.9999", [1, 2], "says 10.9999"),
    "time goes back": ("ResultFile", "3.000", "1.999", [1, 3], "out of order"),
    "time before the start": ("ResultFile", "2.000", "0.500", [2, 3], "out of order"),
    "two decimals": ("ResultFile", "5.000", "5.00", [1, 2], "three decimals"),
    "within the tolerance": ("SolutionFile3", "c\t1", "c\t0.9999995", [1, 2, 3], None),
    "CRLF": ("ResultFile", "\n", "\r\n\r\n", [1, 2, 3], None),
    "after the limit": ("ResultFile", "5.000", "11.001", [1, 2, 3], None),
}
# The referee ends in a traceback on these.
MANGLINGS = {
    "row cut short": ("ResultFile", "\t11\n", "", [1, 2], "not a time and an objective"),
    "start is a word": ("ResultFile", "1.000", "soon", [], "not a finite number"),
    "value is a word": ("SolutionFile1", "a\t1", "a\tone", [2, 3], "not a name and a number"),
    "line cut short": ("SolutionFile1", "c\t0", "c", [2, 3], "not a name and a number"),
}


def spoiled(tmp_path, file, old, new):
    write_index(tmp_path, {"small": "min"})
    folder = write_results(tmp_path / "runs" / "small", DESCENT)
    if old is None:
        (folder / file).unlink()
    else:
        assert old in (folder / file).read_text()
        (folder / file).write_text((folder / file).read_text().replace(old, new))
    return folder


def check(capsys, *words):
    status, output = primheur(capsys, "check", *words, "--json")
    return status, json.loads(output, parse_constant=pytest.fail)


@pytest.mark.parametrize("how", SPOILINGS | MANGLINGS)
def test_a_spoiled_row_is_named_and_the_others_count(tmp_path, capsys, how):
    *change, valid, fault = (SPOILINGS | MANGLINGS)[how]
    folder = spoiled(tmp_path, *change)
    assert [one["number"] for one in check(capsys, tmp_path / "small.mps", folder)[1]["solutions"]] == valid
    status, output = primheur(capsys, "check", tmp_path / "small.mps", folder)
    assert status == bool(fault) and (fault or "valid: solutions accepted 3") in output


@pytest.mark.parametrize("how", SPOILINGS)
def test_check_and_report_agree_with_the_referee(tmp_path, capsys, how):
    referee = load_referee()
    folder = spoiled(tmp_path, *SPOILINGS[how][:3])
    verdict = referee.judge(referee.Instance(tmp_path / "small.mps"), folder)
    expected = referee.score(verdict.trace, verdict.start, 11, 1, 10)
    expected = pytest.approx((len(verdict.faults), expected["gap"], expected["integral"]))

    found = check(capsys, tmp_path / "small.mps", folder, "--best", 11, "-t", 10)[1]
    assert (len(found["faults"]), found["gap"], found["integral"]) == expected
    primheur(capsys, "report", folder.parent, "--index", tmp_path / "index.csv", "-t", 10, "--csv", tmp_path / "r.csv")
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert (int(row["invalid"]), float(row["gap_percent"]) / 100, float(row["integral"])) == expected


def test_a_solution_file_gets_its_worst_violations_by_name(tmp_path, capsys):
    instance, solution = write_instance(tmp_path / "small.mps"), tmp_path / "x.sol"
    solution.write_text("a 1\nb 0.25\nc -3\n")
    status, found = check(capsys, instance, solution)
    worst = [(one["kind"], one["name"], one["violation"]) for one in found["worst"]]
    assert status == 1
    assert worst == [("bound", "c", 3), ("row", "cover", 2.75), ("row", "clash", 0.25), ("integrality", "b", 0.25)]
    assert "cover" in primheur(capsys, "check", instance, solution)[1]


def test_a_feasible_solution_is_scored_in_the_models_sense(tmp_path, capsys):
    (tmp_path / "x.sol").write_text("a 0\nb 1\nc 0\n")
    status, found = check(capsys, write_instance(tmp_path / "m.mps", "max"), tmp_path / "x.sol", "--best", 16)
    assert (status, found["objective"], found["gap"], found["worst"]) == (0, 12, 0.25, [])


def test_a_partial_solution_is_infeasible(tmp_path, capsys):
    (tmp_path / "x.sol").write_text("a 1\nc 0\n")
    status, found = check(capsys, write_instance(tmp_path / "m.mps"), tmp_path / "x.sol")
    assert (status, found["missing"], found["objective"]) == (1, ["b"], None)
