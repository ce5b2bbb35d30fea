"""Kill runs at random moments, then check what each left on disk and that none of its processes lives on.

python benchmarks/kill_runs.py INSTANCE... [--runs 200]
"""

from __future__ import annotations

import argparse
import contextlib
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from solver.errors import InputError  # noqa: E402
from solver.formats.instance import instance_name, read  # noqa: E402
from solver.formats.results import RECORD_FILE, RESULT_FILE, read_record, read_trace, solution_file  # noqa: E402
from solver.formats.solution import read_solution  # noqa: E402
from solver.model.feasibility import evaluate  # noqa: E402
from solver.model.problem import Problem  # noqa: E402

GRACE = 1.0  # seconds for a signalled run, and then for its workers, to be gone


def session_members(session: int) -> list[int]:
    members = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):  # it has just ended
            state, _, _, own_session = path.read_text().rpartition(")")[2].split()[:4]
            if int(own_session) == session and state != "Z":
                members.append(int(path.parent.name))
    return members


def judge(folder: Path, name: str, problem: Problem) -> str:
    """Say what state the folder is in. Raises InputError if it is invalid."""
    if not (folder / RESULT_FILE).exists():
        if any(not path.name.startswith(".") for path in folder.glob("*")):
            raise InputError("files without a ResultFile")
        return "nothing written yet"
    rows = read_trace(folder).rows
    files = [folder / solution_file(number + 1) for number in range(len(list(folder.glob("SolutionFile*"))))]
    if len(files) - len(rows) not in (0, 1):
        raise InputError(f"{len(rows)} rows, but {len(files)} solution files")
    for number, path in enumerate(files):
        evaluation = evaluate(problem, read_solution(path, problem))
        objective = problem.sign * evaluation.objective
        if not evaluation.feasible or (number < len(rows) and not math.isclose(objective, rows[number][1])):
            raise InputError(f"{path.name} is infeasible or does not have its row's objective")
    best = folder / f"{name}.sol"
    newest = [path.read_bytes() for path in files[max(len(rows) - 1, 0) :]]
    if (rows or best.exists()) and not (best.exists() and best.read_bytes() in newest):
        raise InputError(f"{best.name} is not the best solution")
    record = read_record(folder) if (folder / RECORD_FILE).exists() else {"incumbents": []}
    recorded = [(entry["time"], entry["objective"]) for entry in record["incumbents"]]
    if recorded not in (rows, rows[:-1]):
        raise InputError("run.json and ResultFile disagree")
    if len(files) > len(recorded):
        return "killed between the renames of one solution"
    return "all files agree" if rows else "no solution yet"


def kill_one(instance: Path, folder: Path, seed: int, threads: int, delay: float, number: signal.Signals) -> None:
    """Raises InputError if a process outlasts the signal."""
    command = [sys.executable, "-m", "solver", "solve", instance, "-o", folder, "--seed", seed, "--threads", threads]
    with subprocess.Popen(list(map(str, command)), cwd=ROOT, stdout=subprocess.DEVNULL, start_new_session=True) as run:
        time.sleep(delay)
        run.send_signal(number)
        until = time.monotonic() + GRACE
        while (members := session_members(run.pid)) and time.monotonic() < until:
            time.sleep(0.01)
        if members:
            os.killpg(run.pid, signal.SIGKILL)
            raise InputError(f"{len(members)} processes were alive {GRACE} s after {number.name}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="+", type=lambda text: Path(text).resolve(), metavar="INSTANCE")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--latest", type=float, default=1.5, help="the latest kill, in seconds (default: 1.5)")
    parser.add_argument("--signal", choices=["KILL", "TERM"], default="KILL")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    problems = {path: read(path) for path in arguments.instances}
    moments, number = random.Random(arguments.seed), signal.Signals[f"SIG{arguments.signal}"]
    states: Counter[str] = Counter()
    for run in range(arguments.runs):
        instance = arguments.instances[run % len(arguments.instances)]
        folder = Path(tempfile.mkdtemp(prefix="killed-"))
        try:
            kill_one(instance, folder, run, arguments.threads, moments.uniform(0, arguments.latest), number)
            states[judge(folder, instance_name(instance), problems[instance])] += 1
            shutil.rmtree(folder)
        except InputError as error:
            states["INVALID"] += 1
            print(f"{folder} ({instance.name}): {error}")
    for state, count in states.most_common():
        print(f"{count:5} {state}")
    return 1 if states["INVALID"] else 0


if __name__ == "__main__":
    sys.exit(main())
