"""`Solver`, which keeps its processes from one solve to the next."""

import gc
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import primheur
from solver.runtime.supervisor.spawn import fork_worker
from tests.models import brute_force, random_problem
from tests.runtime.runs import LADDER, PATIENCE, ROOT, children, environment, is_running, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks at processes through /proc")
HARD = primheur.Problem.from_arrays(Q=np.random.default_rng(0).normal(size=(150, 150)), upper=1, integer=True)


@pytest.fixture(scope="module")
def warm():
    with primheur.Solver(threads=2, backend="open", time_limit=PATIENCE) as solver:
        yield solver


def processes(solver):
    """The supervisor, and its workers once there are two."""
    supervisor = solver._client.process.pid
    return supervisor, wait_for(lambda: len(found := set(filter(is_running, children(supervisor)))) == 2 and found)


def assert_solves(solver, seed=0):
    problem = random_problem(seed)
    optimum = brute_force(problem)
    result = solver.solve(problem, target=optimum)
    assert result.objective == problem.objective(result.x) == pytest.approx(optimum)
    return result


def test_the_same_workers_solve_one_problem_after_another(warm):
    before = processes(warm)
    for _ in range(3):  # these end only once every worker has, so none can be replaced for being slow to stop
        assert warm.solve(HARD, only="max_feasible_subsystem").record["ended"] == "exhausted"
    assert processes(warm) == before
    for seed in range(30):
        assert assert_solves(warm, seed).record["faults"] == {}
    assert processes(warm)[0] == before[0]


def test_no_solution_or_proof_reaches_the_next_problem(warm):
    """Each problem has the shape of the last, so a point, a bound or a cutoff that was left over would fit."""
    for side, status, objective in [(1, "optimal", 1), (4, "infeasible", None), (3, "optimal", 7), (2, "optimal", 3)]:
        result = warm.solve(
            primheur.Problem.from_arrays(c=[1, 2, 4], A=[[1, 1, 1]], row_lower=side, upper=1, integer=True)
        )
        assert (result.status, result.objective, result.record["faults"]) == (status, objective, {})


def test_the_options_of_one_call_do_not_outlast_it(warm):
    first = warm.solve(HARD, threads=3, seed=5, start=np.zeros(150), target=0, settings={"pool.elite_size": 3}).record
    second = assert_solves(warm).record
    assert [record["options"]["threads"] for record in (first, second)] == [3, 2]
    assert first["params"]["pool"] == {"elite_size": 3} != second["params"]["pool"]
    assert "start" not in second["heuristics"]


def test_paths_follow_the_callers_folder_and_an_edited_file_is_read_again(warm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ladder.mps").write_text(LADDER)
    for size in (4, 15):
        (tmp_path / "mine.yaml").write_text(f"pool: {{elite_size: {size}}}")
        result = warm.solve("ladder.mps", results="out", params="mine.yaml", target=0)
        assert result.record["params"]["pool"]["elite_size"] == size
    assert (tmp_path / "out/earlier-1/ResultFile").exists()


def test_bad_input_leaves_it_working(warm):
    before = processes(warm)[0]
    with pytest.raises(primheur.InputError, match=r"missing\.mps"):
        warm.solve("missing.mps")
    with pytest.raises(TypeError, match="unknown option 'thread'"):
        warm.solve(HARD, thread=1)
    with pytest.raises(RuntimeError, match="own callback"):
        warm.solve(HARD, on_solution=lambda _: warm.solve(HARD))
    assert_solves(warm)
    assert processes(warm)[0] == before


def test_a_reader_that_never_ends_is_left_behind(warm, tmp_path):
    os.mkfifo(tmp_path / "never.mps")
    before = processes(warm)[0]
    assert warm.solve(tmp_path / "never.mps", 0.6).status == "no_solution"
    assert not is_running(before)
    assert_solves(warm)


def test_a_late_request_to_stop_does_not_reach_the_next_solve(warm):
    for _ in range(10):
        warm.solve(HARD, on_solution=lambda _: True, start=np.zeros(150), target=0)
        assert assert_solves(warm).record["ended"] != "interrupted"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_workers_that_are_lost_between_solves_are_replaced(warm, number):
    victims = processes(warm)[1]
    for victim in victims:
        os.kill(victim, number)
    assert_solves(warm)
    wait_for(lambda: not any(map(is_running, victims)))


def test_a_worker_that_dies_in_a_solve_is_replaced(warm):
    supervisor = processes(warm)[0]
    killed = []

    def kill_once(_):
        if not killed:
            killed.extend(filter(is_running, children(supervisor)))
            for victim in killed:
                os.kill(victim, signal.SIGKILL)

    assert warm.solve(HARD, on_solution=kill_once, stall=0.5).record["faults"]["crash"] >= 1
    assert_solves(warm)


def test_a_dead_supervisor_fails_one_solve_only(warm):
    supervisor, workers = processes(warm)
    with pytest.raises(RuntimeError, match="ended unexpectedly"):
        warm.solve(HARD, on_solution=lambda _: os.kill(supervisor, signal.SIGKILL))
    assert_solves(warm)
    wait_for(lambda: not any(map(is_running, workers)))


def test_it_serves_other_threads_and_outlives_the_one_that_made_it():
    with ThreadPoolExecutor(1) as pool:
        solver = pool.submit(primheur.Solver, threads=2, backend="open").result()
    supervisor, workers = processes(solver)
    with ThreadPoolExecutor(3) as pool:
        assert len(list(pool.map(lambda seed: assert_solves(solver, seed), range(6)))) == 6
    assert processes(solver)[0] == supervisor
    solver.close()
    assert not any(map(is_running, [supervisor, *workers]))
    with pytest.raises(RuntimeError, match="closed"):
        solver.solve(HARD)


def test_one_that_is_dropped_takes_its_processes_with_it():
    supervisor, workers = processes(primheur.Solver(threads=2))
    gc.collect()
    assert not any(map(is_running, [supervisor, *workers]))


def test_ctrl_c_ends_one_solve_and_a_kill_leaves_nothing():
    script = """
import signal, numpy as np, primheur
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job inherits it as ignored
problem = primheur.Problem.from_arrays(Q=np.random.default_rng(0).normal(size=(150, 150)), upper=1, integer=True)
solver = primheur.Solver(threads=1)
try:
    solver.solve(problem, 600, lambda _: print("found", flush=True))
except KeyboardInterrupt:
    print("then", solver.solve(problem, 600, target=-1).record["ended"], flush=True)
solver.solve(problem, 600, lambda _: print("found", flush=True))
"""
    streams = {"stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], env=environment(), process_group=0, **streams) as caller:
        try:
            assert caller.stdout.readline() == "found\n"
            os.killpg(caller.pid, signal.SIGINT)
            assert next(line for line in caller.stdout if "then" in line).endswith("then target\n")
            assert caller.stdout.readline() == "found\n"
            (supervisor,) = children(caller.pid)
            family = [supervisor, *children(supervisor)]
        finally:
            caller.kill()
    wait_for(lambda: not any(map(is_running, family)))


def test_the_rehearsal_of_a_waiting_worker_runs():
    """A worker that failed in it would be replaced without a word."""
    worker = fork_worker(None)
    worker.channel.connection.close()
    assert os.waitstatus_to_exitcode(os.waitpid(worker.pid, 0)[1]) == 1  # it saw the supervisor go, and no exception


def test_the_control_example_brings_the_cart_to_rest():
    command = [sys.executable, ROOT / "examples/control.py"]
    lines = subprocess.run(command, env=environment(), check=True, capture_output=True, text=True).stdout.splitlines()
    speeds, positions = (np.array([float(line.split()[column]) for line in lines]) for column in (3, 5))
    assert np.abs(speeds).max() <= 1 and abs(positions[-1]) < 0.5
