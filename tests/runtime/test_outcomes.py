"""What a run reports, given what its workers do."""

import hashlib
import json

import pytest

from solver.params.loading import load_params
from tests.runtime.runs import LADDER, Run


@pytest.mark.parametrize(
    ("script", "exit_status", "status", "ended", "objective", "bound"),
    [
        ("optimal", 0, "optimal", "proof", 5, 5),
        ("gap", 0, "feasible", "exhausted", 5, 8),
        ("infeasible", 1, "infeasible", "proof", None, None),
        ("refuted", 0, "feasible", "exhausted", 5, None),
        ("unbounded", 0, "unbounded", "proof", 5, None),
        ("ray_only", 1, "no_solution", "exhausted", None, None),
    ],
)
def test_a_status_needs_its_proof(tmp_path, script, exit_status, status, ended, objective, bound):
    run = Run(tmp_path, script).finish()
    reported = [run.record[key] for key in ("status", "ended", "objective", "dual_bound")]
    assert [run.status, *reported] == [exit_status, status, ended, objective, bound]
    assert f"status {status}" in run.output


def test_only_checked_solutions_and_recomputed_objectives_are_written(tmp_path):
    run = Run(tmp_path, "lie").finish()
    assert run.objectives() == [3]
    assert run.record["faults"] == {"rejected_solution": 3}


@pytest.mark.parametrize(("capacity", "objective"), [(8, 8), (7, 5)])
def test_improvements_made_side_by_side_add_up_if_the_rows_allow(tmp_path, capacity, objective):
    model = LADDER.replace("y support -1", "y height 1 support 1").replace("RHS", f"RHS\n    r support {capacity}")
    run = Run(tmp_path, "side_by_side", model=model).finish()
    assert (run.record["objective"], run.record["faults"]) == (objective, {})


def test_the_files_and_the_log_agree_after_a_flood(tmp_path):
    run = Run(tmp_path, "flood", "--target", 3000, "--seed", 4).finish()
    record = run.record
    run.assert_consistent()
    assert [entry["objective"] for entry in record["incumbents"]] == run.objectives()
    assert run.output.count("  steady\n") == len(run.objectives()) <= 1000
    assert record["objective"] == run.objectives()[-1] >= 3000
    assert record["instance"]["sha256"] == hashlib.sha256(LADDER.encode()).hexdigest()
    assert (record["class"], record["sense"], record["options"]["seed"]) == ("MIQP-mixed", "max", 4)
    assert record["heuristics"]["steady"]["events"]["rungs"] >= 2999
    workers, steady = record["workers"], record["heuristics"]["steady"]
    assert len(workers) == record["options"]["threads"]
    assert sum(worker["improvements"].get("steady", 0) for worker in workers) == steady["improvements"]
    assert sum(worker["seconds"].get("steady", 0) for worker in workers) == pytest.approx(steady["seconds"], abs=0.01)


@pytest.mark.parametrize(
    ("text", "script", "finder"), [("x 4\ny 4\n", "nothing", "start"), ("x 4\ny 0\n", "repair", "steady")]
)
def test_a_start_is_the_first_incumbent_or_goes_to_the_workers(tmp_path, text, script, finder):
    (tmp_path / "results").mkdir()
    start = tmp_path / "results/ladder.sol"
    start.write_text(text)
    run = Run(tmp_path, script, "--start", start).finish()
    assert [(entry["objective"], entry["finder"]) for entry in run.record["incumbents"]] == [(4, finder)]
    assert (run.results / "earlier-1/ladder.sol").read_text() == text


def test_gurobi_reads_the_best_solution_back(tmp_path):
    gurobipy = pytest.importorskip("gurobipy")
    run = Run(tmp_path, "gap", "--sol-format", "gurobi").finish()
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(tmp_path / "ladder.mps"), env) as model:
        model.read(str(run.results / "ladder.sol"))
        model.update()
        assert model.getAttr("Start") == [5, 5]
    assert (run.results / "SolutionFile1").read_text().startswith("Variable_name")


@pytest.mark.parametrize(("side", "status", "objectives"), [(1, "optimal", [2]), (-1, "infeasible", [])])
def test_a_model_without_variables(tmp_path, side, status, objectives):
    model = f"NAME\nROWS\n N obj\n L row\nCOLUMNS\nRHS\n rhs obj -2 row {side}\nENDATA\n"
    run = Run(tmp_path, None, model=model).finish()
    assert (run.record["status"], run.objectives()) == (status, objectives)
    recorded = tmp_path / "params.json"
    recorded.write_text(json.dumps(run.record["params"]))
    assert load_params(recorded).as_dict() == load_params().as_dict()
