"""Compare the MPS reader with Gurobi's, in what it reads and in speed.

    python -m benchmarks.reading REFEREE.py INSTANCE...

Every instance is evaluated at random points by this package and by the referee's `Instance`, which reads with gurobipy.
The five largest files are then read by both in turn. Exit status 1 if any value differs.
"""

import argparse
import runpy
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gurobipy
import numpy as np

from solver.formats.instance import read
from solver.model.feasibility import evaluate

POINTS = 3
TIMED = 5
ROUNDS = 7


def agrees(path: Path, reference: Any) -> bool:
    problem = read(path)
    same = list(problem.names) == reference.names and problem.sign == reference.sign
    same &= all(
        np.array_equal(getattr(problem, part), getattr(reference, part)) for part in ("lower", "upper", "integer")
    )
    generator = np.random.default_rng(0)
    for _ in range(POINTS):
        # Within the bounds, so that the worst violation is that of a row.
        x = np.clip(generator.uniform(-1, 3, problem.variables), problem.lower, problem.upper)
        ours = evaluate(problem, x)
        values = (problem.sign * ours.objective, ours.violation, ours.fractionality)
        same &= np.allclose(values, reference.evaluate(x), rtol=1e-9, atol=1e-9)
    return same


def seconds(call: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("referee")
    parser.add_argument("instances", nargs="+", type=Path)
    arguments = parser.parse_args()
    reference = runpy.run_path(arguments.referee)["Instance"]
    differing = [path.name for path in arguments.instances if not agrees(path, reference(path))]
    print(f"{len(arguments.instances) - len(differing)} of {len(arguments.instances)} agree", *differing)
    with gurobipy.Env(params={"OutputFlag": 0}) as env:
        for path in sorted(arguments.instances, key=lambda path: -path.stat().st_size)[:TIMED]:
            rounds = [(seconds(read, path), seconds(gurobipy.read, str(path), env)) for _ in range(ROUNDS)]
            ours, theirs = np.min(rounds, axis=0)
            print(
                f"{path.name:24} {1000 * ours:7.1f} ms   gurobipy {1000 * theirs:7.1f} ms   ratio {ours / theirs:.2f}"
            )
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
