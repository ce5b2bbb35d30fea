"""The scheduler on a simulated clock."""

from collections import Counter
from dataclasses import replace

import pytest

from solver.runtime.worker.scheduler import SMALL_IMPROVEMENT, Scheduler
from tests.workers import default_plan

SETTINGS = default_plan("MIQP-binary").scheduler


def simulate(scheduler, runner, seconds=None, gaining=(), waiting=()):
    """Each heuristic's part of the time."""
    spent = Counter()
    for _ in range(runner):
        while (name := scheduler.choose()) in waiting:
            scheduler.wait(name)
        used = (seconds or {}).get(name, 0.01)
        scheduler.charge(name, used, improvement=SMALL_IMPROVEMENT * (name in gaining))
        spent[name] += used
    return {name: used / spent.total() for name, used in spent.items()}


def test_time_follows_the_shares_however_long_the_slices():
    parts = simulate(Scheduler({"a": 1, "b": 3, "c": 4, "off": 0}, SETTINGS), 2000, seconds={"b": 0.1})
    assert parts == pytest.approx({"a": 1 / 8, "b": 3 / 8, "c": 4 / 8}, abs=0.01)


def test_the_first_heuristic_starts_whatever_its_share():
    assert Scheduler({"small": 0.1, "large": 10}, SETTINGS).choose() == "small"


def test_a_step_that_is_known_to_be_long_waits_until_it_is_paid_for():
    shares = {"first": 1, "long": 1}
    assert "long" in simulate(Scheduler(shares, SETTINGS), 10)
    assert "long" not in simulate(Scheduler(shares, SETTINGS, overruns={"long": 1.0}), 90)
    assert "long" in simulate(Scheduler(shares, SETTINGS, overruns={"long": 1.0}), 110)


def test_gains_earn_time_and_then_fade():
    scheduler = Scheduler({"a": 1, "b": 1}, replace(SETTINGS, improvement_weight=3.0, streak_gain=1e9))
    assert simulate(scheduler, 200, gaining={"b"})["b"] == pytest.approx(0.8, abs=0.05)
    simulate(scheduler, 5000)
    assert simulate(scheduler, 200)["b"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("gain", "rival_priority", "keeps_turn"), [(0.02, 1, True), (1e-4, 1, False), (0.02, 2, False)]
)
def test_quick_gains_hold_up_long_steps_unless_those_have_priority(gain, rival_priority, keeps_turn):
    scheduler, turns = Scheduler({"a": 1, "b": 1}, replace(SETTINGS, streak_gain=0.05), delays={"a": 0.01}), []
    for _ in range(200):
        turns.append(scheduler.choose())
        scheduler.charge(turns[-1], 0.1, *((gain, 1.0) if turns[-1] == "b" else (0.0, rival_priority)))
    assert ("a" not in turns[100:]) == keeps_turn
    assert simulate(scheduler, 1000, seconds={"a": 1, "b": 1})["a"] > 0.3


def test_a_streak_does_not_hide_a_quicker_search():
    scheduler, turns = Scheduler({"slow": 1, "quick": 1}, replace(SETTINGS, streak_gain=0.05)), []
    for _ in range(200):
        turns.append(scheduler.choose())
        scheduler.charge(turns[-1], 0.1, 0.05 if turns[-1] == "quick" else 0.01)
    assert turns[0] == "slow" and 0.75 < turns.count("quick") / 200 < 1


@pytest.mark.parametrize("holds", [False, True])
def test_newcomers_can_be_held_while_another_is_urgent(holds):
    scheduler, turns = Scheduler({"a": 1, "b": 1}, SETTINGS), []
    scheduler.holds_newcomers = holds
    for turn in range(100):
        turns.append(scheduler.choose())
        scheduler.charge(turns[-1], 0.1, 0.0, 20.0 if turns[-1] == "a" and turn < 50 else 1.0)
    assert ("b" not in turns[:50]) == holds
    assert turns[50:].count("b") == pytest.approx(25, abs=2)


def test_a_guest_gets_its_share_from_when_it_joins():
    scheduler = Scheduler({"a": 1, "b": 1}, SETTINGS)
    simulate(scheduler, 5000)
    scheduler.add("guest", 2)
    assert simulate(scheduler, 200)["guest"] == pytest.approx(0.5, abs=0.02)


def test_waiting_earns_no_credit():
    scheduler = Scheduler({"a": 1, "b": 1}, SETTINGS)
    assert simulate(scheduler, 500, waiting={"b"}) == {"a": 1}
    assert simulate(scheduler, 40)["b"] == pytest.approx(0.5, abs=0.1)


def test_waiting_waking_and_removal():
    scheduler = Scheduler({"a": 1, "b": 1}, SETTINGS)
    scheduler.wait("a")
    scheduler.remove("b")
    assert scheduler
    assert scheduler.choose() is None
    scheduler.wake()
    assert scheduler.choose() == "a"
    scheduler.remove("a")
    scheduler.remove("unknown")
    assert not scheduler


def test_slices_grow_up_to_their_limit():
    scheduler = Scheduler({"a": 1}, replace(SETTINGS, first_slice=0.002, slice_share=0.05, longest_slice=0.25))
    slices = [scheduler.slice_seconds]
    for seconds in (1, 100):
        scheduler.charge("a", seconds, improvement=0.0)
        slices.append(scheduler.slice_seconds)
    assert slices == pytest.approx([0.002, 0.05, 0.25])


def test_a_delayed_heuristic_waits_unless_no_other_can_run():
    scheduler = Scheduler({"quick": 1, "late": 100}, SETTINGS, delays={"late": 1.0})
    for _ in range(4):
        assert scheduler.choose() == "quick"
        scheduler.charge("quick", 0.2, 0.0)
    scheduler.wait("quick")
    assert scheduler.choose() == "late"


@pytest.mark.parametrize(("priority", "turns"), [(1.0, 4), (4.0, 8)])
def test_a_delay_is_longer_while_another_has_priority(priority, turns):
    scheduler = Scheduler({"quick": 1, "late": 100}, SETTINGS, delays={"late": 1.0})
    for _ in range(turns):
        assert scheduler.choose() == "quick"
        scheduler.charge("quick", 0.25, 0.0, priority)
    scheduler.charge("quick", 0.01, 0.0, priority)
    assert scheduler.choose() == "late"


def test_a_priority_multiplies_the_share():
    scheduler, turns = Scheduler({"a": 1, "b": 1}, SETTINGS), []
    for _ in range(1000):
        turns.append(scheduler.choose())
        scheduler.charge(turns[-1], 0.1, 0.0, priority=4.0 if turns[-1] == "b" else 1.0)
    assert turns.count("b") == pytest.approx(800, abs=5)
