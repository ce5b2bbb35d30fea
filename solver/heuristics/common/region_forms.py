"""The forms of the regions that `search.region_moves` solves: bandits draw them, and their sizes adapt."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.heuristics.common.bandit import Bandit

# Work is counted in about nanoseconds.
EFFORTS = (100_000, 400_000, 1_600_000, 6_400_000, 25_000_000, 100_000_000)
SPREADS = (0.3, 1.0, 3.0)
PADDINGS = (0.3, 1.5, 8.0)
RADII = (0.0, 0.1, 1.0)
GUIDES = UNGUIDED, RELAXATION, ELITE = range(3)
FIRST_WORK = 4000  # a first region is expected to take this times the square of its integers
FIRST_STEP, LAST_STEP, STEP_DECAY = 1.6, 1.08, 0.9  # of the factor by which a size adapts


class Form(NamedTuple):
    effort: int  # the work within which half of the regions are to finish
    spread: float
    greedy: bool
    padding: float
    radius: float  # of a linearisation; with 0, one factor of each product stays fixed
    guide: int


@dataclass
class Size:
    integers: float
    most: int
    step: float = FIRST_STEP

    def adapt(self, finished: bool) -> None:
        self.integers = max(min(self.integers * self.step ** (1 if finished else -1), self.most), 1.0)
        self.step = max(self.step**STEP_DECAY, LAST_STEP)


class RegionForms:
    """Each field of a form has a bandit of its own."""

    def __init__(self, random: np.random.Generator, integers: int, is_mixed: bool, is_convex: bool) -> None:
        paddings, radii = PADDINGS if is_mixed else PADDINGS[:1], RADII[:1] if is_convex else RADII
        self._bandits: list[Bandit] = [
            Bandit(arms, random) for arms in (EFFORTS, SPREADS, (False, True), paddings, radii, GUIDES)
        ]
        self._integers, self._sizes = integers, dict[tuple[int, float, bool], Size]()

    def draw(self, most_work: float) -> Form:
        form = Form(*(bandit.choose() for bandit in self._bandits))
        allowed = max((effort for effort in EFFORTS if effort <= most_work), default=EFFORTS[0])
        return form._replace(effort=min(form.effort, allowed))

    def size(self, form: Form) -> Size:
        key = form.effort, form.padding, form.radius > 0
        if key not in self._sizes:
            self._sizes[key] = Size(min((form.effort / FIRST_WORK) ** 0.5, self._integers), self._integers)
        return self._sizes[key]

    def record(self, form: Form, seconds: float, saved: float) -> None:
        for bandit, arm in zip(self._bandits, form, strict=True):
            bandit.record(arm, seconds, saved)
