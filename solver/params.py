"""The parameters of a run: the defaults in params.yaml, overlaid by a user's file, then by assignments."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from solver.errors import InputError
from solver.formats.text import read_text
from solver.heuristics.registry import HEURISTICS
from solver.model.problem import CLASSES
from solver.runtime.plan import PoolSettings, SchedulerSettings, ThreadPlan

FORMAT_VERSION = 1
LONGEST_FILE = 1_000_000  # characters
DEEPEST_NESTING = 20
LARGEST_SHARE = 1e9
_SECTIONS: dict[str, type] = {"scheduler": SchedulerSettings, "pool": PoolSettings}
_TOP_KEYS = ("format_version", *_SECTIONS, "heuristics", "portfolios")
_TYPE_NAMES = {"bool": "true or false", "int": "a whole number", "float": "a number", "str": "a word"}

Values = dict[str, Any]  # by dotted key: `scheduler.first_slice`, `frank_wolfe.power`


@dataclass(frozen=True)
class _Thread:
    shares: dict[str, float]
    values: Values


@dataclass(frozen=True)
class Params:
    values: Values
    threads: dict[str, list[_Thread]]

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
        built = {group: settings(**_of_group(values, group)) for group, settings in _groups().items()}
        scheduler, pool = built.pop("scheduler"), built.pop("pool")
        return ThreadPlan(portfolio[position], built, scheduler, pool, backend, (seed, thread, restart))

    def as_dict(self) -> dict[str, Any]:
        """Everything, in the layout of params.yaml."""
        return {
            "format_version": FORMAT_VERSION,
            **{section: _of_group(self.values, section) for section in _SECTIONS},
            "heuristics": {name: _of_group(self.values, name) for name in HEURISTICS},
            "portfolios": {
                name: [{"shares": dict(thread.shares), "set": dict(thread.values)} for thread in threads]
                for name, threads in self.threads.items()
            },
        }


def load(
    path: str | os.PathLike[str] | None = None,
    assignments: Iterable[str] = (),
    only: Iterable[str] = (),
    without: Iterable[str] = (),
) -> Params:
    defaults = defaults_path()
    values, threads = _read_file(defaults)
    expected = [f"{group}.{field.name}" for group, kind in _groups().items() for field in dataclasses.fields(kind)]
    missing = [key for key in expected if key not in values] + [name for name in CLASSES if name not in threads]
    if missing:
        raise InputError(f"{defaults}: no default for {', '.join(missing)}")
    if path is not None:
        own_values, own_threads = _read_file(Path(path))
        values, threads = values | own_values, threads | own_threads
    forced = dict(map(_assignment, assignments))
    kept = [_choice(name, HEURISTICS, "heuristic", "--only") for name in only]
    dropped = [_choice(name, HEURISTICS, "heuristic", "--without") for name in without]
    if dropped and set(dropped) >= set(kept or HEURISTICS):
        raise InputError("--without leaves no heuristic to run")
    for name, listed in threads.items():
        selected = (_selected(thread, kept, dropped, forced) for thread in listed)
        threads[name] = [thread for thread in selected if thread.shares]
    return Params(values | forced, threads)


def defaults_path() -> Path:
    """A built package holds a copy of params.yaml; a checkout has the original beside the package."""
    package = Path(__file__).parent
    inside = package / "params.yaml"
    return inside if inside.exists() else package.parent / "params.yaml"


def _groups() -> dict[str, type]:
    return _SECTIONS | {name: heuristic.Settings for name, heuristic in HEURISTICS.items()}


def _of_group(values: Values, group: str) -> dict[str, Any]:
    prefix = f"{group}."
    return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}


def _selected(thread: _Thread, only: list[str], without: list[str], forced: Values) -> _Thread:
    shares = {name: share for name, share in thread.shares.items() if share > 0 and (not only or name in only)}
    shares |= {name: 1.0 for name in only if name not in shares}
    return _Thread(
        {name: share for name, share in shares.items() if name not in without},
        {key: value for key, value in thread.values.items() if key not in forced},
    )


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text!r}: expected KEY=VALUE, such as scheduler.longest_slice=0.5")
    return _setting(key.strip(), value.strip(), "--set")


def _choice(name: Any, valid: Iterable[str], what: str, where: str) -> str:
    if not isinstance(name, str) or name not in valid:
        raise InputError(f"{where}: unknown {what} {name!r}; valid: {', '.join(valid) or 'none'}")
    return name


def _setting(key: str, value: Any, where: str) -> tuple[str, Any]:
    """The key without any `heuristics.` prefix, and the value in the type that its settings class declares."""
    group, _, name = key.removeprefix("heuristics.").partition(".")
    groups = _groups()
    fields = {field.name: field for field in dataclasses.fields(groups[_choice(group, groups, "name", where)])}
    field = fields[_choice(name, fields, f"{group} setting", where)]
    kind = field.type if isinstance(field.type, str) else field.type.__name__
    key = f"{group}.{name}"
    value = _converted(value, kind, f"{where}: {key}", field.metadata.get("range"))
    if "choices" in field.metadata:
        _choice(value, field.metadata["choices"], f"value of {key}", where)
    return key, value


def _converted(value: Any, kind: str, what: str, limits: tuple[float, float] | None) -> Any:
    # Everything goes through its text: YAML reads 1e-6 as a string, and an assignment has nothing else.
    text = str(value).lower() if isinstance(value, str | int | float) else ""
    result: Any = None
    if kind == "str" and isinstance(value, str):
        result = value
    elif kind == "bool":
        result = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}.get(text)
    elif kind in ("int", "float"):
        result = _number(text, whole=kind == "int")
    if result is None:
        shown = repr(value) if text else "nothing" if value in (None, "") else "a list or mapping"
        raise InputError(f"{what} must be {_TYPE_NAMES[kind]}, not {shown}")
    if limits and not limits[0] <= result <= limits[1]:
        raise InputError(f"{what} must be between {limits[0]:g} and {limits[1]:g}, not {value}")
    return result


def _number(text: str, whole: bool) -> float | None:
    try:
        number = float(text.replace("d", "e"))
    except ValueError:
        return None
    if whole:
        return int(number) if number.is_integer() else None
    return number if abs(number) < float("inf") else None


class _Mapping(dict[Any, Any]):
    """A YAML mapping that knows the line of each key."""

    lines: dict[str, int]


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    def located_mapping(self, node: yaml.MappingNode) -> _Mapping:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                cause = f"key {key.value!r} is given twice" if isinstance(key, yaml.ScalarNode) else "a key is no word"
                raise yaml.MarkedYAMLError(problem=cause, problem_mark=key.start_mark)
            seen.add(key.value)
        mapping = _Mapping(self.construct_mapping(node, deep=True))
        mapping.lines = {key.value: key.start_mark.line + 1 for key, _ in node.value}
        return mapping


_Loader.add_constructor("tag:yaml.org,2002:map", _Loader.located_mapping)
# Whole numbers stay text until their setting is known; YAML would read 010 as 8.
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_scalar)


def _document(path: Path) -> Any:
    # YAML forbids the tabs that people indent with.
    text = read_text(path).replace("\t", "  ")
    if len(text) > LONGEST_FILE:
        raise InputError(f"{path}: a params file has at most {LONGEST_FILE:,} characters")
    try:
        depth = 0
        # The C loader recurses without a limit of its own.
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > DEEPEST_NESTING:
                raise yaml.YAMLError(f"nested more than {DEEPEST_NESTING} deep")
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}:{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        # PyYAML lets the errors of its scalar constructors through, as for the date 2025-13-01.
        raise InputError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from None


def _entries(mapping: Any, what: str, path: Path, where: str) -> Iterator[tuple[str, Any, str]]:
    """Each key of `mapping` with its value and its place in the file."""
    if mapping is None:
        return
    if not isinstance(mapping, _Mapping):
        raise InputError(f"{where}: {what} must be a mapping of keys to values")
    for key, value in mapping.items():
        yield str(key), value, f"{path}:{mapping.lines[key]}" if key in mapping.lines else where


def _settings(mapping: Any, prefix: str, path: Path, where: str) -> Values:
    """Settings whose keys are nested, dotted or both."""
    values: Values = {}
    for name, value, place in _entries(mapping, prefix.rstrip(".") or "set", path, where):
        key = prefix + name
        if "." in key.removeprefix("heuristics."):
            values.update([_setting(key, value, place)])
        else:
            if key != "heuristics":
                _choice(key.removeprefix("heuristics."), _groups(), "name", place)
            values |= _settings(value, f"{key}.", path, place)
    return values


def _thread(mapping: Any, path: Path, where: str) -> _Thread:
    shares: dict[str, float] = {}
    values: Values = {}
    for key, value, place in _entries(mapping, "a thread", path, where):
        if _choice(key, ("shares", "set"), "key", place) == "set":
            values = _settings(value, "", path, place)
            continue
        for name, share, spot in _entries(value, "shares", path, place):
            _choice(name, HEURISTICS, "heuristic", spot)
            shares[name] = _converted(share, "float", f"{spot}: the share of {name}", (0, LARGEST_SHARE))
    if not mapping or "shares" not in mapping:
        raise InputError(f"{where}: a thread needs shares")
    return _Thread(shares, values)


def _read_file(path: Path) -> tuple[Values, dict[str, list[_Thread]]]:
    values: Values = {}
    threads: dict[str, list[_Thread]] = {}
    for key, value, where in _entries(_document(path), "a params file", path, f"{path}:1"):
        if _choice(key, _TOP_KEYS, "key", where) == "format_version":
            if _converted(value, "int", f"{where}: format_version", None) != FORMAT_VERSION:
                raise InputError(f"{where}: format_version is {value}, but this release reads {FORMAT_VERSION}")
        elif key == "portfolios":
            for name, listed, place in _entries(value, key, path, where):
                _choice(name, CLASSES, "class", place)
                if not isinstance(listed, list):
                    raise InputError(f"{place}: {name} must be a list of threads")
                threads[name] = [_thread(thread, path, place) for thread in listed]
        else:
            values |= _settings(value, f"{key}.", path, where)
    return values, threads
