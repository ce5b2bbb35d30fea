"""The search as the supervisor sees it: judge what the workers report, pass it on, and end in time."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.formats.results import Record
from solver.model.feasibility import evaluate, rounding_warning
from solver.model.problem import Problem
from solver.model.sparse import Array
from solver.model.tolerances import BOUND_SLACK
from solver.params.loading import Params
from solver.runtime import machine
from solver.runtime.messages import (
    PRESOLVE,
    BackendUsed,
    Bound,
    Failed,
    Kind,
    Notice,
    Order,
    Report,
    Retire,
    SharedPoint,
    Unbounded,
    Worked,
)
from solver.runtime.signals import Interruption
from solver.runtime.solution_set import SolutionSet
from solver.runtime.supervisor.merger import Merger
from solver.runtime.supervisor.recorder import Recorder
from solver.runtime.supervisor.run_state import WorkerStats
from solver.runtime.supervisor.standby import Standby
from solver.runtime.supervisor.worker_pool import Fault, Loss, WorkerPool
from solver.runtime.worker.task import Goal, Task

INSPECTION_INTERVAL = 0.05  # seconds
RECORD_INTERVAL = 5.0
FIRST_RECORD = 0.1  # seconds after reading; a solution that comes sooner brings run.json with it
LAST_WORDS = 0.02  # workers end this much earlier than the supervisor, so that their last solutions arrive
LAST_WORDS_SHARE = 0.05  # of the time limit, if that is less
BURIAL = 0.5  # the longest wait for killed workers
# A worker is hung after this much silence, multiplied by the number of workers that share a core.
PATIENCE = 4.0
PATIENCE_SHARE = 0.2  # of the time limit
PATIENCE_PER_NONZERO = 3e-6
MAX_NEAR_POINTS = 3  # the last infeasible points, kept to explain a run without a solution
STRIKES = 3  # lost workers, or exceptions, that retire a heuristic
FAILURE_SHARE = 0.05  # of its calls that must have raised, too
MAX_SENT_SIZE = 100_000  # nonzeros and variables; new workers inherit a larger problem sooner than old ones receive it
# With --keep: the share of the time that is left for alternatives, which grows if many are missing.
ALTERNATIVES_SHARE, MAX_ALTERNATIVES_SHARE = 0.1, 0.5
SECONDS_PER_ALTERNATIVE, SECONDS_PER_ALTERNATIVE_NONZERO = 1e-3, 2e-8  # added up
MIN_HANDOVER_SECONDS = 2e-4  # for each kept solution, on its way to a file or to the caller
# The least that a full set is improved for.
GOOD_ALTERNATIVES_SECONDS = 0.1
BEST_ALTERNATIVES_SECONDS = 3.0  # after a proof


class Supervisor:
    def __init__(
        self,
        problem: Problem,
        params: Params,
        recorder: Recorder,
        interruption: Interruption,
        stop: float,
        cores: float,
        standby: Standby,
    ) -> None:
        """The search ends at `stop`, less the time to write a large solution and to release a large model."""
        self._problem, self._params, self._recorder, self._interruption = problem, params, recorder, interruption
        self._options, self._state, self._log = recorder.options, recorder.state, recorder.log
        options = self._options
        self._exit_seconds = machine.EXIT_SECONDS if standby.lasting else machine.exit_seconds()
        self._stop = stop - (self._exit_seconds - machine.EXIT_SECONDS)
        self._last_words = min(LAST_WORDS, LAST_WORDS_SHARE * options.time_limit)
        self._hint: SharedPoint | None = None
        self._retired: set[str] = set()
        self._strikes: Counter[str] = Counter()
        self._nearest: list[Array] = []
        self._stalls_at = math.inf
        # A looser check lets solutions lie further below a bound, which holds for the model as stated.
        self._state.bound_slack = problem.tolerances.looseness * BOUND_SLACK
        self._state.kept = SolutionSet(problem, options.keep) if options.keep > 1 else None
        self._seeks_alternatives = options.keep > 1 and bool(problem.integer.any())
        assert options.threads and options.memory_limit
        self._threads, self._memory = options.threads, int(options.memory_limit * machine.GIGABYTE)
        merges = any(shares.get("crossover") for shares in params.portfolio(problem.problem_class, self._threads))
        self._merger = Merger(problem) if merges else None
        nonzeros = len(problem.matrix.value) + len(problem.row_terms) + len(problem.objective_terms)
        patience = PATIENCE + PATIENCE_SHARE * options.time_limit + PATIENCE_PER_NONZERO * nonzeros
        self._alternative_seconds = SECONDS_PER_ALTERNATIVE + SECONDS_PER_ALTERNATIVE_NONZERO * nonzeros
        self._crowding = max(1.0, self._threads / cores)
        self._patience = patience * self._crowding
        self._state.workers = [WorkerStats() for _ in range(self._threads)]
        self._standby = standby if nonzeros + problem.variables <= MAX_SENT_SIZE else None
        if not self._standby and not standby.lasting:
            standby.discard_all()
        self._pools: list[WorkerPool] = []
        self._begin_stage(Goal.OPTIMUM)

    def run(self, start: Array | None) -> Record:
        try:
            self._begin(start)
            ended = self._supervise(self._ending)
            if self._state.status == "no_solution" and (warning := rounding_warning(self._problem, self._nearest)):
                self._log.warn(warning)
            wants_more = self._seeks_alternatives and self._state.status in ("optimal", "feasible")
            if wants_more and not self._interruption.requested:
                self._seek_alternatives(ended)
            return self._recorder.finish(ended)
        finally:
            self._workers.dismiss()
            limit = self._recorder.began + self._options.time_limit
            until = min(time.monotonic() + BURIAL, limit - self._exit_seconds)
            for pool in self._pools:
                pool.bury(until)

    def _begin(self, start: Array | None) -> None:
        problem, recorder = self._problem, self._recorder
        self._settle_trivia(start)
        if not self._ending():
            self._workers.start_one()
        size = f"{problem.variables} variables ({np.count_nonzero(problem.integer)} integer), {problem.rows} rows"
        self._log.say(
            f"{recorder.instance['name']}: {problem.problem_class}, {size}; "
            f"{self._threads} {'threads' if self._threads > 1 else 'thread'}, limit {self._options.time_limit:g} s"
        )
        recorder.begin()

    def _begin_stage(self, goal: Goal) -> None:
        """Workers that start from now on pursue `goal`."""
        self._goal, self._lost_for_good = goal, 0
        threads = self._threads if goal is Goal.OPTIMUM else 1
        self._workers = WorkerPool(threads, self._task, self._patience, self._memory, self._standby)
        self._pools.append(self._workers)

    def _supervise(self, ending: Callable[[], str | None]) -> str:
        """Run the present stage until `ending` gives a reason."""
        workers, recorder = self._workers, self._recorder
        inspection, record = time.monotonic() + INSPECTION_INTERVAL, time.monotonic() + FIRST_RECORD
        while not (ended := ending()):
            now = time.monotonic()
            if now >= recorder.next_report():
                recorder.report_best()
            elif now >= record:
                recorder.write_record()
                record = now + RECORD_INTERVAL
            if now >= inspection:
                workers.inspect()
                recorder.report_bound()
                inspection = now + INSPECTION_INTERVAL
            workers.start_one()
            wake = min(inspection, recorder.next_report(), workers.next_start, self._stalls_at, self._deadline())
            news = workers.listen(wake - time.monotonic(), self._interruption.fileno())
            self._take([item for item in news if not (self._interruption.requested and isinstance(item[1], Loss))])
        # At a signal to the whole process group the workers die too, which is no fault.
        self._take([(thread, event) for thread, event in workers.dismiss() if not isinstance(event, Loss)])
        return ended

    def _seek_alternatives(self, ended: str) -> None:
        """Fill the kept set, and improve it for a while once it is full."""
        kept, now = self._state.kept, time.monotonic()
        assert kept is not None
        self._recorder.report_best()
        searched = self._recorder.elapsed() - self._recorder.walltime_start
        if ended == "proof":
            self._begin_stage(Goal.BEST_ALTERNATIVES)
            enough = now + max(searched, BEST_ALTERNATIVES_SECONDS)
        else:
            self._begin_stage(Goal.GOOD_ALTERNATIVES)
            enough = now + max(ALTERNATIVES_SHARE * searched, GOOD_ALTERNATIVES_SECONDS)
        self._stalls_at = now + (self._options.stall or math.inf)

        def ending() -> str | None:
            return ended if kept.is_full and time.monotonic() >= enough else self._forced_ending()

        self._supervise(ending)

    def _deadline(self) -> float:
        # One write may have just begun when the time is up, and the last one follows it. Then come the kept solutions.
        write, kept, limit = self._recorder.write_seconds, len(self._state.kept or ()), self._options.time_limit
        deadline = self._stop - 2 * write - kept * max(write, MIN_HANDOVER_SECONDS)
        if self._seeks_alternatives and self._goal is Goal.OPTIMUM and self._state.best:
            needed = (self._options.keep - kept) * (self._alternative_seconds + write)
            return deadline - min(max(needed, ALTERNATIVES_SHARE * limit), MAX_ALTERNATIVES_SHARE * limit)
        return deadline

    def _ending(self) -> str | None:
        target, gap = self._options.target, self._options.gap
        if self._state.proven:
            return "proof"
        if target is not None and self._state.reaches(self._problem.sign * target):
            return "target"
        if gap is not None and self._state.gap <= gap:
            return "gap"
        return self._forced_ending()

    def _forced_ending(self) -> str | None:
        """The reasons to end that do not depend on what has been reached."""
        now = time.monotonic()
        if now >= self._stalls_at:
            return "stall"
        if self._interruption.requested:
            return "interrupted"
        if now >= self._deadline() - (2 * self._last_words if self._workers.finished else 0):
            return "time_limit"
        if self._workers.finished:
            return "workers_lost" if self._lost_for_good == self._workers.size else "exhausted"
        return None

    def _settle_trivia(self, start: Array | None) -> None:
        """Take the start, and what is known without any search."""
        problem = self._problem
        if not len(problem.objective_terms) and not problem.cost.any():
            self._state.bound = problem.constant
        if problem.variables == 0:
            if not self._accept(SharedPoint(Kind.SOLUTION, np.zeros(0), problem.constant, PRESOLVE)):
                self._state.bound = math.inf
        elif start is not None and not self._accept(SharedPoint(Kind.SOLUTION, start, math.inf, "start")):
            self._hint = SharedPoint(Kind.NEAR, start, math.inf, "start")
            self._log.say(f"the start is {'partial' if np.isnan(start).any() else 'infeasible'}: trying to repair it")

    def _task(self, thread: int, restart: int) -> Task:
        options, state = self._options, self._state
        plan = self._params.plan(
            self._problem.problem_class, thread, options.seed, options.backend, self._threads, restart
        )
        orders: list[Order] = [Retire(name) for name in self._retired]
        if self._goal is Goal.OPTIMUM:
            orders += [point for point in (self._hint, state.best) if point]
        else:
            orders += state.solutions
        deadline = self._deadline() - self._last_words
        plan = replace(plan, keep=options.keep, crowding=self._crowding if self._goal is Goal.OPTIMUM else 1.0)
        return Task(self._goal, self._problem, plan, deadline, orders, self._memory)

    def _take(self, news: list[tuple[int, Report | Loss]]) -> None:
        points = [(thread, event) for thread, event in news if isinstance(event, SharedPoint)]
        # Best first: of several solutions that arrive together, only one then needs checking.
        for thread, point in sorted(points, key=lambda item: item[1].objective):
            if self._merge(point, thread):
                continue
            if self._is_wanted(point) and not self._accept(point, thread):
                self._state.faults["rejected_solution"] += 1
                self._log.warn(f"a solution from {point.finder} failed the check and was dropped")
            elif point.kind is not Kind.ALTERNATIVE:
                self._workers.broadcast(point, thread)
            if point.kind is Kind.NEAR:
                self._nearest = [*self._nearest[-MAX_NEAR_POINTS:], point.x]
        for thread, event in news:
            self._note(thread, event)

    def _merge(self, point: SharedPoint, thread: int) -> bool:
        """Whether the point has given a new incumbent together with the present one. Its sender gets that too."""
        if not (self._merger and self._state.best and point.kind is Kind.SOLUTION):
            return False
        merged = self._merger.merged(self._state.best, point)
        if merged is None or not self._accept(merged, thread):
            return False
        self._workers.broadcast(merged)
        return True

    def _is_wanted(self, point: SharedPoint) -> bool:
        if point.kind is Kind.ALTERNATIVE:
            return self._state.kept is not None and self._state.kept.admits(point)
        return point.kind is Kind.SOLUTION and self._state.improves(point.objective)

    def _accept(self, point: SharedPoint, thread: int | None = None) -> bool:
        """Whether the point is feasible in the original model. If it is also the best, it becomes the incumbent."""
        state = self._state
        if point.x.shape != (self._problem.variables,):
            return False
        evaluation = evaluate(self._problem, point.x, also_rounded=True)
        if not evaluation.feasible:
            return False
        point = replace(point, kind=Kind.SOLUTION, objective=evaluation.objective)
        if state.kept is not None:
            state.kept.add(point)
        if state.improves(point.objective):
            state.take(point, thread)
            if self._options.stall:
                self._stalls_at = time.monotonic() + self._options.stall
            bound, state.bound = state.bound, -math.inf
            self._take_bound(bound)
        return True

    def _take_bound(self, bound: float) -> None:
        if self._state.refutes(bound):
            self._state.faults["refuted_bound"] += 1
            self._log.warn("a checked solution refutes a dual bound, which is dropped")
        elif bound > self._state.bound:
            self._state.bound = float(bound)

    def _note(self, thread: int, event: Report | Loss) -> None:
        state = self._state
        match event:
            case Worked(heuristic, seconds, events):
                state.heuristics[heuristic].calls += 1
                state.heuristics[heuristic].seconds += float(seconds)
                state.workers[thread].seconds[heuristic] += float(seconds)
                for name, count in events.items():
                    state.heuristics[heuristic].events[name] += int(count)
            case Bound(value):
                self._take_bound(value)
            case Unbounded():
                state.has_ray = True
            case BackendUsed(name):
                state.backends.add(name)
            case Notice(text):
                self._log.say(text)
            case Failed(activity, error):
                self._note_exception(activity, error)
            case Loss(fault, cause, culprit, replaced):
                state.faults[fault.value] += 1
                self._lost_for_good += not replaced
                sequel = "replacing it" if replaced else "going on without it"
                self._log.warn(f"at {self._recorder.elapsed():.2f} s worker {thread + 1} {cause}; {sequel}")
                if culprit:
                    state.heuristics[culprit].failures += 1
                    self._strikes[culprit] += 1
                    if self._strikes[culprit] >= STRIKES:
                        self._retire(culprit)

    def _note_exception(self, activity: str, error: str) -> None:
        stats = self._state.heuristics[activity]
        stats.failures += 1
        self._state.faults[Fault.OUT_OF_MEMORY.value if error.startswith("MemoryError") else "exception"] += 1
        if any(word in error.lower() for word in ("license", "licence")):
            error = "a solver refused its licence"  # the message itself may quote a key, a user or a host
        if stats.failures <= STRIKES:
            self._log.warn(f"{activity} failed: {error}")
        if stats.failures >= max(STRIKES, FAILURE_SHARE * stats.calls):
            self._retire(activity)

    def _retire(self, activity: str) -> None:
        if activity not in self._retired:
            self._retired.add(activity)
            self._state.faults["retired"] += 1
            self._log.warn(f"{activity} keeps failing and is retired for this run")
            self._workers.broadcast(Retire(activity))
