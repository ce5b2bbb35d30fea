"""The parameters of a run: the defaults in params.yaml, overlaid by a user's file, then by assignments."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from solver.errors import InputError
from solver.heuristics.registry import HEURISTICS
from solver.model.problem import CLASSES
from solver.params.plan import ThreadPlan
from solver.params.reading import FORMAT_VERSION, ListedThread, read_file
from solver.params.validation import SECTIONS, Values, checked_assignment, heuristic_name, settings_classes

EARLIER_RELEASES = {"1.0.0": Path(__file__).with_name("defaults-1.0.0.yaml")}
PRESETS = {"paper": Path(__file__).with_name("paper.yaml")}


@dataclass(frozen=True)
class Params:
    values: Values
    threads: dict[str, list[ListedThread]]

    def portfolio(self, problem_class: str, threads: int | None = None) -> list[dict[str, float]]:
        """The shares of each listed thread. With fewer `threads`, those take on what only the others hold."""
        listed = [dict(thread.shares) for thread in self.threads[problem_class]]
        running = listed[:threads]
        for number, shares in enumerate(listed[len(running) :], start=len(running)):
            held = set().union(*running)
            running[number % len(running)].update({name: shares[name] for name in shares if name not in held})
        return running

    def plan(
        self, problem_class: str, thread: int, seed: int, backend: str, threads: int | None = None, restart: int = 0
    ) -> ThreadPlan:
        """The plan of worker `thread` (from 0) of `threads`, after it has been replaced `restart` times."""
        portfolio = self.portfolio(problem_class, threads)
        if not portfolio:
            raise InputError(f"the portfolio for {problem_class} has no heuristic left")
        position = thread % len(portfolio)
        values = self.values | self.threads[problem_class][position].values
        built = {group: settings(**_of_group(values, group)) for group, settings in settings_classes().items()}
        scheduler, pool, presolve = built.pop("scheduler"), built.pop("pool"), built.pop("presolve")
        # Every second thread of the default portfolios solves most of the subproblems, so those get tokens first.
        count = threads or len(portfolio)
        if (thread // 2 if thread % 2 else count // 2 + thread // 2) >= built.pop("backends").gurobi_tokens:
            backend = "open"
        names = dict.fromkeys(name for shares in portfolio for name, share in shares.items() if share)
        soloists = tuple(name for name in names if HEURISTICS[name].stands_alone)
        seeds = seed, thread, restart
        return ThreadPlan(portfolio[position], built, scheduler, pool, presolve, backend, seeds, soloists)

    def as_dict(self) -> dict[str, Any]:
        """Everything, in the layout of params.yaml."""
        return {
            "format_version": FORMAT_VERSION,
            **{section: _of_group(self.values, section) for section in SECTIONS},
            "heuristics": {name: _of_group(self.values, name) for name in HEURISTICS},
            "portfolios": {
                name: [{"shares": dict(thread.shares), "set": dict(thread.values)} for thread in threads]
                for name, threads in self.threads.items()
            },
        }


def load_params(
    path: str | os.PathLike[str] | None = None,
    assignments: Iterable[str] = (),
    only: Iterable[str] = (),
    without: Iterable[str] = (),
    release: str | None = None,
) -> Params:
    """With one of EARLIER_RELEASES, that release's defaults apply, and today's only for what has been added since."""
    defaults = defaults_path()
    values, threads = read_file(defaults)
    expected = [
        f"{group}.{field.name}" for group, kind in settings_classes().items() for field in dataclasses.fields(kind)
    ]
    missing = [key for key in expected if key not in values] + [name for name in CLASSES if name not in threads]
    if missing:
        raise InputError(f"{defaults}: no default for {', '.join(missing)}")
    overlays = [EARLIER_RELEASES[release]] if release else []
    if path is not None:
        overlays.append(params_path(path))
    for overlay in overlays:
        own_values, own_threads = read_file(overlay)
        values, threads = values | own_values, threads | own_threads
    forced = dict(map(checked_assignment, assignments))
    kept = [heuristic_name(name, "--only") for name in only]
    dropped = [heuristic_name(name, "--without") for name in without]
    if dropped and set(dropped) >= set(kept or HEURISTICS):
        raise InputError("--without leaves no heuristic to run")
    for name, listed in threads.items():
        selected = (_selected(thread, kept, dropped, forced) for thread in listed)
        threads[name] = [thread for thread in selected if thread.shares]
    return Params(values | forced, threads)


def params_path(path: str | os.PathLike[str]) -> Path:
    """The file itself, or the preset of that name if there is no such file."""
    return Path(path) if os.path.isfile(path) else PRESETS.get(os.fspath(path), Path(path))


def defaults_path() -> Path:
    """A built package holds a copy of params.yaml; a checkout has the original beside the package."""
    package = Path(__file__).parent.parent
    inside = package / "params.yaml"
    return inside if inside.exists() else package.parent / "params.yaml"


def _of_group(values: Values, group: str) -> dict[str, Any]:
    prefix = f"{group}."
    return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}


def _selected(thread: ListedThread, only: list[str], without: list[str], forced: Values) -> ListedThread:
    shares = {name: share for name, share in thread.shares.items() if share > 0 and (not only or name in only)}
    shares |= {name: 1.0 for name in only if name not in shares}
    return ListedThread(
        {name: share for name, share in shares.items() if name not in without},
        {key: value for key, value in thread.values.items() if key not in forced},
    )
