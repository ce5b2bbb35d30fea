"""Time to the first solution, from process start, and peak memory on generated sparse instances of growing size.

python benchmarks/scaling.py FOLDER [--nonzeros 1e5 1e6 1e7]
"""

from __future__ import annotations

import argparse
import contextlib
import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from solver.formats.results import read_record  # noqa: E402
from solver.runtime.machine import GIGABYTE, proportional_memory  # noqa: E402

ROWS_PER_VARIABLE = 8
PRODUCTS_PER_VARIABLE = 2
VARIABLES_PER_ROW = 2
SAMPLE_INTERVAL = 0.1  # seconds


def generate(path: Path, nonzeros: int, seed: int) -> None:
    """A binary quadratic problem with covering and packing rows around a hidden solution. Zero is infeasible."""
    random = np.random.default_rng(seed)
    n = nonzeros // (ROWS_PER_VARIABLE + PRODUCTS_PER_VARIABLE)
    block = n // VARIABLES_PER_ROW // ROWS_PER_VARIABLE
    # Each variable is in one row of each block, so that no entry repeats.
    rows = random.integers(block, size=(n, ROWS_PER_VARIABLE)) + block * np.arange(ROWS_PER_VARIABLE)
    values = random.integers(1, 10, rows.shape)
    hidden = random.random((n, 1)) < 0.5
    levels = np.bincount(rows.ravel(), (values * hidden).ravel(), block * ROWS_PER_VARIABLE)
    covering = np.arange(len(levels)) % 2 == 0
    sides = np.where(covering, np.floor(0.7 * levels), np.ceil(1.3 * levels))
    left = np.repeat(np.arange(n), PRODUCTS_PER_VARIABLE)
    right = (left + random.integers(1, n, len(left))) % n
    pairs = np.unique(np.minimum(left, right) * n + np.maximum(left, right))
    with path.open("w") as file:
        file.write("NAME scaling\nROWS\n N cost\n")
        file.writelines(f" {'G' if covers else 'L'} r{i}\n" for i, covers in enumerate(covering))
        file.write("COLUMNS\n")
        for j, cost in enumerate(random.integers(-9, 10, n).tolist()):
            file.write(f" x{j} cost {cost}\n")
            file.writelines(f" x{j} r{i} {a}\n" for i, a in zip(rows[j].tolist(), values[j].tolist(), strict=True))
        file.write("RHS\n")
        file.writelines(f" rhs r{i} {side:g}\n" for i, side in enumerate(sides))
        file.write("BOUNDS\n")
        file.writelines(f" BV bound x{j}\n" for j in range(n))
        file.write("QUADOBJ\n")
        weights = (random.integers(1, 10, len(pairs)) * random.choice([-1, 1], len(pairs))).tolist()
        file.writelines(f" x{p // n} x{p % n} {w}\n" for p, w in zip(pairs.tolist(), weights, strict=True))
        file.write("ENDATA\n")


def family(parent: int) -> list[int]:
    members = [parent]
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):  # it has just ended
            if int(path.read_text().rpartition(")")[2].split()[1]) == parent:
                members.append(int(path.parent.name))
    return members


def measure(instance: Path, flags: list[str]) -> tuple[float, float, float, float]:
    """Seconds to the end of reading, to the first solution and to the exit, and the run's sampled peak GB."""
    results, peak, began = instance.with_suffix(""), 0, time.monotonic()
    command = [sys.executable, "-m", "solver", "solve", str(instance), "-o", str(results), *flags]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            peak = max(peak, sum(map(proportional_memory, family(run.pid))))
            with contextlib.suppress(subprocess.TimeoutExpired):
                run.wait(SAMPLE_INTERVAL)
    seconds, record = time.monotonic() - began, read_record(results)
    first = record["incumbents"][0]["time"] if record["incumbents"] else math.inf
    return record["walltime_start"], first, seconds, peak / GIGABYTE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="for the instances and their results")
    parser.add_argument("--nonzeros", nargs="+", type=float, default=[1e5, 1e6, 1e7])
    parser.add_argument("-t", "--time-limit", default="30")
    parser.add_argument("--threads", default="2")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    flags = ["-t", arguments.time_limit, "--threads", arguments.threads, "--backend", "open"]
    print(f"{'nonzeros':>10} {'read s':>8} {'first s':>8} {'exit s':>8} {'peak GB':>8}  growth of first, of peak")
    previous = None
    for nonzeros in map(int, arguments.nonzeros):
        instance = arguments.folder.resolve() / f"sparse-{nonzeros}-{arguments.seed}.mps"
        if not instance.exists():
            generate(instance, nonzeros, arguments.seed)
        reading, first, seconds, peak = measure(instance, flags)
        growth = f"  {first / previous[0]:.1f}, {peak / previous[1]:.1f}" if previous else ""
        print(f"{nonzeros:10} {reading:8.2f} {first:8.2f} {seconds:8.2f} {peak:8.3f}{growth}", flush=True)
        previous = first, peak


if __name__ == "__main__":
    main()
