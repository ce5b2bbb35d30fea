"""`python scripted.py SCRIPT solve ...` is the real command, but its workers follow one of the scripts below.

They work on the `ladder` model of runs.py, in which [k, k] is a solution with objective k, to be maximised.
"""

import ctypes
import itertools
import os
import sys
import time
from dataclasses import dataclass

import numpy as np

from solver import cli
from solver.heuristics.registry import HEURISTICS
from solver.runtime import messages as m
from solver.runtime.worker import main


def solution(k, finder="steady", x=None, previous=-np.inf):
    return m.SharedPoint(m.Kind.SOLUTION, np.array(x or [k, k], dtype=float), -float(k), finder, -previous)


def idle(link, deadline):
    while time.monotonic() < deadline:
        link.receive(deadline - time.monotonic())


def climb(link, deadline, pause=0.01, height=0):
    while time.monotonic() < deadline:
        for order in link.receive(pause):
            if isinstance(order, m.SharedPoint) and order.kind is m.Kind.SOLUTION:
                height = max(height, order.x[0])
        link.send(m.Working("steady"))
        height += 1
        link.send(solution(height))
        link.send(m.Worked("steady", pause, {"rungs": 1}))


def once(act):
    """The first worker finds 5 and then acts; its replacement builds on the incumbent that it is handed."""

    def script(link, deadline, thread, restart):
        if restart:
            link.send(solution(link.receive()[-1].x[0] + 2))
            idle(link, deadline)
        else:
            link.send(solution(5))
            link.send(m.Working("faulty"))
            act()

    return script


def until_retired(act):
    def script(link, deadline, thread, restart):
        while m.Retire("faulty") not in link.receive(0.01):
            link.send(m.Working("faulty"))
            act(link)
        climb(link, deadline)

    return script


def says(*reports, then=idle):
    def script(link, deadline, thread, restart):
        for report in reports:
            link.send(report)
        then(link, deadline)

    return script


def leak():
    held = []
    while True:
        held.append(np.ones(1 << 20))
        time.sleep(0.002)


def relay(link, deadline, thread, restart):
    """Thread 0 floods the others, of which thread 1 never listens and thread 2 answers."""
    if thread == 0:
        for _ in range(200):
            link.send(m.SharedPoint(m.Kind.RELAXATION, np.zeros(20_000), 0.0, "steady"))
        while True:
            link.send(solution(5))
            link.receive(0.05)
    while thread == 2:
        if any(order.kind is m.Kind.SOLUTION for order in link.receive(1)):
            link.send(solution(7, "faulty"))
    time.sleep(600)


def repair(link, deadline, thread, restart):
    hint = link.receive()[0]
    assert hint.kind is m.Kind.NEAR
    link.send(solution(hint.x[0]))


def noisy(link, deadline, thread, restart):
    ctypes.CDLL(None).dprintf(1, b"LicenseID 4711\n")
    os.write(2, b"LicenseID 4711\n")
    link.send(m.Failed("faulty", "GurobiError: License 4711 has expired"))
    link.send(solution(1))


def leave(link, deadline):
    pass


def late_bound(link, deadline):
    link.receive(0.3)
    link.send(m.Bound(-8.0))
    idle(link, deadline)


def long_solve(link, deadline, *_):
    link.send(m.Working("steady", silence=2.0))
    time.sleep(2.0)
    link.send(solution(7))


def segfault(*_):
    ctypes.string_at(0)


SCRIPTS = {
    "climb": lambda link, deadline, *_: climb(link, deadline),
    "flood": lambda link, deadline, *_: climb(link, deadline, pause=0.0),
    "deaf": says(solution(5), then=lambda *_: sum(itertools.repeat(0))),
    "crash": once(segfault),
    "raise": once(lambda: 1 / 0),
    "hang": once(lambda: time.sleep(600)),
    "long_solve": long_solve,
    "leak": once(leak),
    "gulp": once(lambda: np.ones(1 << 27)),
    "always_crash": says(then=segfault),
    "keep_crashing": until_retired(segfault),
    "keep_raising": until_retired(lambda link: link.send(m.Failed("faulty", "ValueError: no"))),
    "lie": says(solution(9, x=[9, 1]), solution(8, x=[1.5, 2]), solution(7, x=[7]), solution(6, x=[3, 3]), then=leave),
    "optimal": says(solution(5), m.Bound(-5.0)),
    "gap": says(solution(5), m.Bound(-8.0), then=leave),
    "near": says(solution(100), m.Bound(-104.0)),
    "late_bound": says(solution(5), then=late_bound),
    "infeasible": says(m.Bound(np.inf)),
    "refuted": says(solution(5), m.Bound(np.inf), then=leave),
    "unbounded": says(m.Unbounded(), solution(5)),
    "ray_only": says(m.Unbounded(), then=leave),
    "nothing": says(then=leave),
    "side_by_side": says(solution(5, x=[5, 0], previous=0), solution(3, x=[0, 3], previous=0), then=leave),
    "relay": relay,
    "repair": repair,
    "noisy": noisy,
}


class Named:
    stands_alone = False

    @dataclass(frozen=True)
    class Settings:
        pass


if __name__ == "__main__":
    chosen = SCRIPTS[sys.argv.pop(1)]
    HEURISTICS.update(steady=Named, faulty=Named)
    main.run_worker = lambda problem, plan, link, deadline: chosen(link, deadline, *plan.seed[1:])
    if chosen in (SCRIPTS["hang"], long_solve):
        from solver.runtime.supervisor import supervisor

        supervisor.PATIENCE, supervisor.PATIENCE_SHARE = 1.0, 0.0
    sys.argv += ["--only", "steady,faulty,crossover" if chosen is SCRIPTS["side_by_side"] else "steady,faulty"]
    cli.main()
