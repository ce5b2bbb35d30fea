import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import solver
from solver.formats.results import read_trace
from tests.models import brute_force, random_problem
from tests.runtime.runs import LADDER, PATIENCE, children, environment, is_running, wait_for

LARGE = "solver.Problem.from_arrays(Q=np.random.default_rng(0).normal(size=(150, 150)), upper=1, integer=True)"


def large_problem():
    return solver.Problem.from_arrays(Q=np.random.default_rng(0).normal(size=(150, 150)), upper=1, integer=True)


def test_solving_twice_finds_the_optima_and_leaves_the_caller_alone(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def state():
        return (
            dict(os.environ),
            signal.getsignal(signal.SIGINT),
            signal.getsignal(signal.SIGTERM),
            children(os.getpid()),
        )

    before = state()
    for seed in range(2):
        problem, seen = random_problem(seed), []
        optimum = brute_force(problem)
        result = solver.solve(problem, PATIENCE, seen.append, threads=1, backend="open", target=optimum)
        assert result.objective == seen[-1].objective == pytest.approx(optimum)
        assert problem.objective(np.array([result.values[name] for name in problem.names])) == result.objective
    assert state() == before
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_a_file_is_solved_from_a_thread_with_a_start_by_name(tmp_path):
    (tmp_path / "ladder.mps").write_text(LADDER)
    with ThreadPoolExecutor() as pool:
        arguments = {"start": {"x": 4, "y": 6}, "target": 4, "results": tmp_path / "out"}
        result = pool.submit(solver.solve, tmp_path / "ladder.mps", **arguments).result()
    assert (result.status, result.finder, result.values) == ("feasible", "start", {"x": 4, "y": 6})
    assert read_trace(tmp_path / "out").rows[-1][1] == result.objective == 4


def test_the_callback_can_end_the_run():
    result = solver.solve(large_problem(), PATIENCE, lambda _: True, threads=1)
    assert (result.status, result.record["ended"]) == ("feasible", "interrupted")


def test_an_exception_in_the_callback_ends_the_run_and_reaches_the_caller():
    before = children(os.getpid())
    with pytest.raises(ZeroDivisionError):
        solver.solve(large_problem(), PATIENCE, lambda _: 1 / 0, threads=1)
    assert children(os.getpid()) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": 3}, "needs a Problem"),
        ({"time_limit": "5"}, "time limit"),
        ({"problem": "missing.mps"}, "missing.mps"),
        ({"start": {"y": 1}}, "no variable 'y'"),
        ({"settings": {"pool.elite_size": 0}}, "between"),
    ],
)
def test_bad_input_raises_in_the_caller(arguments, message):
    with pytest.raises(solver.InputError, match=message):
        solver.solve(**({"problem": random_problem(0)} | arguments))


def test_a_script_needs_no_main_guard_and_takes_its_run_with_it_when_killed(tmp_path):
    script = tmp_path / "script.py"
    solving = f"solver.solve({LARGE}, {2 * PATIENCE}, lambda _: print('found', flush=True), threads=1)"
    script.write_text(f"import numpy as np, solver\n{solving}\n")
    with subprocess.Popen([sys.executable, script], env=environment(), stdout=subprocess.PIPE) as caller:
        try:
            assert caller.stdout.readline() == b"found\n"
            (supervisor,) = children(caller.pid)
            (worker,) = children(supervisor)
        finally:
            caller.kill()
    wait_for(lambda: not is_running(supervisor) and not is_running(worker))


@pytest.mark.parametrize(("side", "status"), [(1, "optimal"), (3, "infeasible")])
def test_a_problem_without_an_objective_ends_with_a_proof(side, status):
    problem = solver.Problem.from_arrays(A=[[1, 1]], row_lower=side, upper=1, integer=True)
    result = solver.solve(problem, PATIENCE, threads=1, backend="open")
    assert (result.status, result.record["ended"], bool(result.values)) == (status, "proof", status == "optimal")
