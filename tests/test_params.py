import json
from dataclasses import dataclass

import pytest

from solver.errors import InputError
from solver.model.problem import CLASSES
from solver.params import loading, validation
from solver.params.loading import load_params
from solver.settings import one_of, within

CLASS = "MIQP-binary"
DEFAULTS = """
heuristics:
  walk: &same {step: 1.0, depth: 2, eager: true, rule: best}
  jump: *same
  dive: {<<: *same, depth: 7}
portfolios:
  MIQP-binary: &threads
    - shares: {walk: 3}
    - shares: {jump: 2, walk: 1}
      set: {walk.step: 2, scheduler.gain_weight: 5}
    - shares: {dive: 4, jump: 9}
  MIQP-mixed: *threads
  MIQCQP-binary: *threads
  MIQCQP-mixed: *threads
"""


class Sample:
    stands_alone = False

    @dataclass(frozen=True)
    class Settings:
        eager: "bool"
        step: float = within(0, 10)
        depth: int = within(1, 1000)
        rule: str = one_of("best", "first")


@pytest.fixture
def load(tmp_path, monkeypatch):
    shipped = load_params().as_dict()
    sections = "".join(f"{name}: {json.dumps(shipped[name])}\n" for name in validation.SECTIONS)
    (tmp_path / "defaults.yaml").write_text(sections + DEFAULTS)
    monkeypatch.setattr(loading, "defaults_path", lambda: tmp_path / "defaults.yaml")
    for module in (loading, validation):
        monkeypatch.setattr(module, "HEURISTICS", dict.fromkeys(["walk", "jump", "dive"], Sample))

    def load(text=None, *assignments, encoding="utf-8", **selection):
        path = tmp_path / "own.yaml"
        path.write_text(text or "", encoding=encoding)
        return load_params(path, assignments, **selection)

    return load


@pytest.mark.parametrize("problem_class", CLASSES)
def test_the_shipped_defaults_give_one_thread_the_whole_portfolio(problem_class):
    shipped = load_params()
    assert shipped.plan(problem_class, 0, 0, "open", 1).shares.keys() == set().union(*shipped.portfolio(problem_class))


def test_an_assignment_beats_a_thread_which_beats_a_file_which_beats_the_defaults(load):
    def steps(loaded):
        return [loaded.plan(CLASS, thread, 0, "open").settings["walk"].step for thread in range(4)]

    own = "heuristics:\n  walk: {step: 1e-6}"
    assert steps(load()) == [1, 2, 1, 1]
    assert steps(load(own)) == [1e-6, 2, 1e-6, 1e-6]
    assert steps(load(own, "walk.step=3")) == steps(load(own, "heuristics.walk.step = 3")) == [3] * 4
    assert load().plan(CLASS, 1, 0, "open").scheduler.improvement_weight == 5


def test_assignments_take_each_type(load):
    plan = load(None, "dive.eager=false", "dive.rule=first", "dive.depth=1e2").plan(CLASS, 0, 0, "open")
    assert plan.settings["dive"] == Sample.Settings(False, 1.0, 100, "first")
    assert isinstance(plan.settings["dive"].depth, int)


def test_a_given_portfolio_replaces_only_its_class(load):
    loaded = load("portfolios:\n  MIQP-binary:\n    - shares: {dive: 1, walk: 0}")
    assert loaded.portfolio(CLASS) == [{"dive": 1}]
    assert len(loaded.portfolio("MIQP-mixed")) == 3


def test_fewer_threads_take_on_what_only_the_missing_ones_hold(load):
    assert load().portfolio(CLASS, 1) == [{"walk": 3, "jump": 2, "dive": 4}]
    assert load().portfolio(CLASS, 2) == [{"walk": 3, "dive": 4}, {"jump": 2, "walk": 1}]


def test_only_and_without(load):
    assert load(only=["jump"]).portfolio(CLASS) == [{"jump": 1}, {"jump": 2}, {"jump": 9}]
    assert load(without=["walk"]).portfolio(CLASS) == [{"jump": 2}, {"dive": 4, "jump": 9}]
    with pytest.raises(InputError, match="'wlak'; valid: walk, jump, dive"):
        load(only=["wlak"])
    with pytest.raises(InputError, match="no heuristic"):
        load(only=["walk"], without=["walk"])


def test_every_worker_has_its_own_seed(load):
    seeds = {load().plan(CLASS, thread, 1, "open", 4, restart).seed for thread in range(4) for restart in range(2)}
    assert len(seeds) == 8


def test_resolved_parameters_are_a_params_file(load):
    loaded = load(None, "walk.step=1e-7", without=["dive"])
    assert load(json.dumps(loaded.as_dict())) == loaded


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_file_as_people_save_it(load, encoding):
    text = "# réglages\r\nheuristics:\r\n\twalk:\r\n\t\tstep:\t5D-1"
    assert load(text, encoding=encoding).values["walk.step"] == 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nschedule: {}", r":2: unknown key 'schedule'; valid: .*scheduler"),
        ("heuristics:\n  wlak: {step: 1}", r":2: unknown name 'wlak'; valid: .*walk"),
        ("heuristics:\n  walk:\n    stpe: 1", r":3: unknown walk setting 'stpe'; valid: eager, step"),
        ("heuristics:\n  walk:\n    step: 11", r":3: walk.step must be between 0 and 10"),
        ("heuristics: {walk: {step: .nan}}", r":1: walk.step must be a number"),
        ("heuristics: {walk: {step: true}}", r":1: walk.step must be a number"),
        ("heuristics: {walk: {depth: 1.5}}", r":1: walk.depth must be a whole number"),
        ("heuristics: {walk: {eager: 2}}", r":1: walk.eager must be true or false"),
        ("heuristics: {walk: {rule: worst}}", r":1: .*valid: best, first"),
        ("heuristics: {walk: 3}", r":1: .*must be a mapping"),
        ("pool: {}\npool: {}", r":2: .*given twice"),
        ("portfolios:\n  MIQP: []", r":2: unknown class"),
        ("portfolios:\n  MIQP-mixed:\n    - shares: {walk: -1}", r":3: the share of walk"),
        ("portfolios:\n  MIQP-mixed:\n    - set: {}", r":2: a thread needs shares"),
        ("format_version: 2", r":1: format_version"),
        ("- a", r":1: .*must be a mapping"),
        ("a: [1,\nb: }", r":2: not valid YAML"),
        ("a: 2025-13-01", r": not valid YAML"),
        pytest.param("[" * 100_000, r":.*nest", id="deep"),
    ],
)
def test_a_mistake_is_named_with_its_place(load, text, message):
    with pytest.raises(InputError, match="own.yaml" + message):
        load(text)


@pytest.mark.parametrize("assignment", ["walk.step", "walk=1", "step=1", "walk.step=", "walk.step=fast"])
def test_a_wrong_assignment_is_refused(load, assignment):
    with pytest.raises(InputError, match="--set"):
        load(None, assignment)


def test_the_paper_preset_holds_the_paper_s_method_alone():
    params = load_params("paper")
    method = {"frank_wolfe", "rounding", "follow_gradient", "asens", "undercover", "rins", "bipartite"}
    for problem_class in CLASSES:
        assert method - {"bipartite"} <= set().union(*params.portfolio(problem_class)) <= method
        settings = [params.plan(problem_class, thread, 0, "open").settings["frank_wolfe"] for thread in range(8)]
        assert {setting.penalty_power for setting in settings} == {1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8}


def test_a_file_goes_before_the_preset_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper").write_text("pool: {elite_size: 3}")
    assert load_params("paper").as_dict() == load_params(assignments=["pool.elite_size=3"]).as_dict()
