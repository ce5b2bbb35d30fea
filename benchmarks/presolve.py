"""Presolve instances and print their sizes before and after, with the CPU time: presolve.py INSTANCE..."""

import sys
import time

from solver.formats.instance import instance_name, read
from solver.model.problem import Problem
from solver.presolve.pipeline import presolve


def sizes(problem: Problem) -> str:
    counts = (problem.variables, (~problem.integer).sum(), problem.rows, len(problem.matrix.value))
    return " ".join(f"{count:6}" for count in (*counts, len(problem.row_terms), len(problem.objective_terms)))


def main(paths: list[str]) -> None:
    print("instance, then before and after: variables, continuous, rows, entries, row terms, objective terms")
    for path in paths:
        problem = read(path)
        began = time.process_time()
        presolved = presolve(problem)
        milliseconds = 1000 * (time.process_time() - began)
        remark = "infeasible" if presolved.infeasible else "" if presolved.exact else "restricted"
        print(
            f"{instance_name(path):12}{sizes(problem)} |{sizes(presolved.problem)} |"
            f"{len(presolved.steps):3} steps {milliseconds:6.1f} ms {remark}"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
