"""Every heuristic, by the name that params.yaml, the flags and run.json use."""

from solver.heuristics.protocol import Heuristic

HEURISTICS: dict[str, type[Heuristic]] = {}
