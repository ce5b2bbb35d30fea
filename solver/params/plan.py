"""What one worker is to do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from solver.settings import Group, within


class SchedulerSettings(Group):
    first_slice: float = within(1e-5, 60)
    longest_slice: float = within(1e-5, 60)
    slice_share: float = within(0, 1)
    entry_fee: float = within(0, 60)
    solver_entry_fee: float = within(0, 60)
    large_size: float = within(1, 1e12)
    large_delay: float = within(0, 1e3)
    opening_share: float = within(0, 1)
    stall_seconds: float = within(1e-3, 1e9)
    stall_share: float = within(0, 1)
    stall_gain: float = within(0, 1)
    patience: float = within(1e-3, 1e3)
    solo_share: float = within(0, 1e3)
    part_share: float = within(0, 1e3)
    part_seconds: float = within(1e-3, 1e9)
    improvement_weight: float = within(0, 1000)
    improvement_memory: float = within(1e-3, 1000)
    guest_share: float = within(0, 1000)
    streak_gain: float = within(0, 1e9)


class PoolSettings(Group):
    elite_size: int = within(1, 1000)


class PresolveSettings(Group):
    keep_cones: bool
    probing: bool


class BackendSettings(Group):
    gurobi_tokens: int = within(0, 1_000_000)


@dataclass(frozen=True)
class ThreadPlan:
    shares: dict[str, float]  # in the order of the first slices
    settings: dict[str, Any]  # the Settings of every registered heuristic
    scheduler: SchedulerSettings
    pool: PoolSettings
    presolve: PresolveSettings
    backend: str  # auto, open or gurobi
    seed: tuple[int, ...]  # differs between the workers of a run, and between a worker and its replacement
    soloists: tuple[str, ...] = ()  # the heuristics of any thread that may have a restart to themselves
    keep: int = 1  # how many solutions with distinct integers the run is to keep
    crowding: float = 1.0  # the workers for each core, if there are more than one
