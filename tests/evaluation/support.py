"""A small instance, result folders for it, and a stand-in for another entry."""

import importlib.util
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

from solver import cli

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 60  # seconds to wait for what takes one on a quiet machine

# 10 + 3 a + 2 b + c - a b, with a + b + c >= 1 and a b <= 0; a and b are binary, and 0 <= c <= 5.
_MODEL = """NAME small
OBJSENSE
    {sense}
ROWS
 N  cost
 G  cover
 L  clash
COLUMNS
    MARKER  'MARKER'  'INTORG'
    a  cost  3  cover  1
    b  cost  2  cover  1
    MARKER  'MARKER'  'INTEND'
    c  cost  1  cover  1
RHS
    RHS  cost  -10  cover  1
BOUNDS
 BV BND a
 BV BND b
 UP BND c 5
QUADOBJ
    a  b  -1
QCMATRIX clash
    a  b  0.5
    b  a  0.5
ENDATA
"""
OPTIMA = {"min": 11, "max": 18}
# Rows of (seconds, objective, (a, b, c)). Reading ends at 1 s.
DESCENT = [(2.0, 13, (1, 0, 0)), (3.0, 12, (0, 1, 0)), (5.0, 11, (0, 0, 1))]
ASCENT = [(1.5, 12, (0, 1, 0)), (4.0, 17, (0, 1, 5))]

_ENTRY = """
import os, pathlib, signal, subprocess, sys, time
instance, results, marks = map(pathlib.Path, sys.argv[1:4])
name = instance.name.split(".")[0]
assert instance.read_text().startswith("NAME")
again = (marks / name).exists()
(results / "SolutionFile1").write_text("Variable_name\\tVariable_value\\na\\t0\\nb\\t1\\nc\\t0\\n")
header = "Walltime_start: 0.010\\nelapsed_walltime_in_seconds\\tbest_objective_value\\n"
(results / "ResultFile").write_text(header + "0.020\\t12\\n")
print(*sys.argv[4:], os.environ["TIME_LIMIT"], os.environ["THREADS"], sep="|", flush=True)
ids = [os.getppid(), os.getpid()]
if name == "stubborn":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    ids.append(subprocess.Popen(["sleep", "600"]).pid)
with (marks / name).open("a") as mark:
    print(*ids, file=mark)
if name == "crash":
    os.kill(os.getpid(), signal.SIGKILL)
if name == "raises":
    raise ValueError("out of ideas")
if name == "stubborn" or (name == "slow" and not again):
    time.sleep(600)
"""


def write_instance(path, sense="min"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_MODEL.format(sense=sense.upper()))
    return path


def write_index(folder, senses):
    """An index of instances with these names and senses."""
    lines = ["name,class,sense,best_known"]
    for name, sense in senses.items():
        write_instance(folder / f"{name}.mps", sense)
        lines.append(f"{name},MIQCQP-mixed,{sense},{OPTIMA[sense]}")
    (folder / "index.csv").write_text("\n".join(lines) + "\n")
    return folder / "index.csv"


def write_results(folder, rows):
    folder.mkdir(parents=True)
    lines = ["Walltime_start: 1.000", "elapsed_walltime_in_seconds\tbest_objective_value"]
    for number, (seconds, objective, (a, b, c)) in enumerate(rows, start=1):
        lines.append(f"{seconds:.3f}\t{objective}")
        (folder / f"SolutionFile{number}").write_text(f"Variable_name\tVariable_value\na\t{a}\nb\t{b}\nc\t{c}\n")
    (folder / "ResultFile").write_text("\n".join(lines) + "\n")
    return folder


def entry_command(folder, *more):
    """An entry that reports 12 and then acts on the instance's name. Each run adds a line to marks/NAME."""
    (folder / "marks").mkdir(exist_ok=True)
    (folder / "entry.py").write_text(_ENTRY)
    words = [sys.executable, "-S", folder / "entry.py", "{instance}", "{results}", folder / "marks", *more]
    return shlex.join(map(str, words))


def marks(folder, name):
    """For each run of the entry on an instance, the ids of its parent, itself and its child."""
    path = folder / "marks" / name
    return [list(map(int, line.split())) for line in path.read_text().splitlines()] if path.exists() else []


def primheur(capsys, *words):
    """The exit status and the output of a command."""
    status = cli.main([str(word) for word in words])
    captured = capsys.readouterr()
    return status, captured.out + captured.err


def start_primheur(*words):
    command = [sys.executable, "-m", "solver", *map(str, words)]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def has_ended(pid):
    try:
        os.kill(pid, 0)
        status = Path(f"/proc/{pid}/stat")
        return status.exists() and status.read_text().rpartition(")")[2].split()[0] == "Z"
    except (ProcessLookupError, FileNotFoundError):
        return True


def load_referee():
    path = ROOT.parent / "shared" / "referee.py"
    if not path.exists():
        pytest.skip("the shared referee is absent")
    pytest.importorskip("gurobipy")
    spec = importlib.util.spec_from_file_location("referee", path)
    module = sys.modules["referee"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
