"""HiGHS: linear problems, with or without integers, and continuous convex quadratic objectives."""

from __future__ import annotations

from functools import cached_property

import highspy
import numpy as np
from highspy import HighsModelStatus as ModelStatus

from solver.backends.interface import Answer, Request, Status
from solver.backends.session import (
    CLOSED_GAP,
    FEASIBILITY_TOLERANCE,
    MOST_OTHERS,
    SEEDS,
    SHORT_SOLVE,
    GlobalSession,
    finished_status,
)
from solver.model.sparse import Array, floats, starts_of

STATIONARY = 1e-6  # the largest relative reduced cost of the wrong sign in a QP solution called optimal
REGULARISATION = 1e-7  # steadies the QP solver, but pulls large values off their optimum
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": FEASIBILITY_TOLERANCE,
    "mip_feasibility_tolerance": FEASIBILITY_TOLERANCE,
    "mip_abs_gap": CLOSED_GAP,
    "mip_heuristic_effort": 0.2,
    "mip_pscost_minreliable": 2,
    "mip_improving_solution_save": True,
    "allow_unbounded_or_infeasible": True,
    "large_matrix_value": np.inf,
    "small_matrix_value": 1e-12,
}
# Older releases lack the last two, and refuse them without harm.
_ONLY_IN_LONG_SOLVES = (
    "mip_detect_symmetry",
    "mip_allow_restart",
    "mip_allow_cut_separation_at_nodes",
    "mip_find_analytic_centre",
)


class HighsSession(GlobalSession):
    """Keeps one HiGHS object, and so the basis of an LP, from solve to solve."""

    name = "highs"

    @cached_property
    def _highs(self) -> highspy.Highs:
        return self._build(quadratic=bool(len(self.problem.objective_terms)))

    @cached_property
    def _loaded(self) -> list[Array]:
        return [self.problem.cost, self.problem.lower, self.problem.upper]

    def run(self, request: Request, cost: Array | None, lower: Array, upper: Array) -> Answer:
        problem = self.problem
        if cost is None:
            highs, cost = self._build(quadratic=False), np.zeros(problem.variables)
            _load(highs, [problem.cost, problem.lower, problem.upper], cost, lower, upper)
        else:
            highs = self._highs
            _load(highs, self._loaded, cost, lower, upper)
        highs.setOptionValue("random_seed", request.seed % SEEDS)
        if problem.integer.any():
            return self._run_integer(highs, request)
        # Without integers, the limit counts all the runs of this object.
        highs.setOptionValue("time_limit", highs.getRunTime() + float(request.seconds))
        answer = self._run_continuous(highs, cost, lower, upper, REGULARISATION)
        if answer.status is Status.OPTIMAL or answer.status is Status.INFEASIBLE or not highs.getHessianNumNz():
            return answer
        if highs.getModelStatus() == ModelStatus.kTimeLimit:
            return answer
        exact = self._run_continuous(highs, cost, lower, upper, 0.0)
        return exact if exact.status is Status.OPTIMAL else answer

    def _build(self, quadratic: bool) -> highspy.Highs:
        problem, matrix, terms = self.problem, self.problem.matrix, self.problem.objective_terms
        if problem.logic or len(problem.row_terms):
            raise ValueError("HiGHS takes neither quadratic rows nor logic conditions")
        highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        sizes = problem.variables, problem.rows, len(matrix.value)
        layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), problem.constant
        vectors = problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper
        rows = matrix.start, matrix.index, matrix.value
        statuses = [highs.passModel(*sizes, *layout, *vectors, *rows, problem.integer.astype(np.int32))]
        if quadratic:
            hessian = np.where(terms.left == terms.right, 2 * terms.value, terms.value)
            start, triangular = starts_of(terms.left, problem.variables), int(highspy.HessianFormat.kTriangular)
            statuses.append(highs.passHessian(problem.variables, len(terms), triangular, start, terms.right, hessian))
        if highspy.HighsStatus.kError in statuses:
            raise RuntimeError("HiGHS refused a subproblem")
        return highs

    def _run_integer(self, highs: highspy.Highs, request: Request) -> Answer:
        highs.setOptionValue("time_limit", float(request.seconds))
        highs.setOptionValue("objective_bound", float(request.cutoff))
        highs.setOptionValue("mip_rel_gap", float(request.gap))
        highs.setOptionValue("mip_max_improving_sols", request.solution_limit or highspy.kHighsIInf)
        for option in _ONLY_IN_LONG_SOLVES:
            highs.setOptionValue(option, bool(request.seconds > SHORT_SOLVE))
        highs.clearSolver()  # or the last solution would be taken for a start
        if request.start is not None:
            start = highspy.HighsSolution()
            start.col_value = floats(request.start).tolist()
            highs.setSolution(start)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if verdict := _verdict(status):
            return verdict
        bound = info.mip_dual_bound if status in _BOUNDING else -np.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Answer(Status.UNKNOWN, bound=bound)
        objective = info.objective_function_value
        worse = [saved for saved in highs.getSavedMipSolutions() if objective < saved.objective < request.cutoff]
        others = tuple(np.array(saved.col_value) for saved in worse[::-1][:MOST_OTHERS])
        found = finished_status(request, objective, bound) if status == ModelStatus.kOptimal else Status.FEASIBLE
        return Answer(found, np.array(highs.getSolution().col_value), bound, others=others)

    def _run_continuous(
        self, highs: highspy.Highs, cost: Array, lower: Array, upper: Array, regularisation: float
    ) -> Answer:
        highs.setOptionValue("qp_regularization_value", regularisation)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if verdict := _verdict(status):
            return verdict
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Answer(Status.UNKNOWN)
        solution = highs.getSolution()
        x, duals = np.array(solution.col_value), np.array(solution.row_dual)
        if status != ModelStatus.kOptimal:
            return Answer(Status.FEASIBLE, x)
        if highs.getHessianNumNz() and not self._is_stationary(x, duals, cost, lower, upper):
            return Answer(Status.FEASIBLE, x, duals=duals)
        return Answer(Status.OPTIMAL, x, info.objective_function_value, duals)

    def _is_stationary(self, x: Array, duals: Array, cost: Array, lower: Array, upper: Array) -> bool:
        """HiGHS regularises a QP, which gives even an unbounded one an "optimal" point far out."""
        problem = self.problem
        gradient = problem.gradient(x) + (cost - problem.cost)
        reduced = gradient - problem.rows_gradient(x, duals)
        room = np.where(reduced > 0, x - lower, upper - x)
        wrong = np.abs(reduced[room > FEASIBILITY_TOLERANCE]).max(initial=0.0)
        return bool(wrong <= STATIONARY * max(1.0, np.abs(gradient).max(), np.abs(cost).max()))


_BOUNDING = (ModelStatus.kOptimal, ModelStatus.kTimeLimit, ModelStatus.kSolutionLimit)


def _verdict(status: ModelStatus) -> Answer | None:
    if status == ModelStatus.kInfeasible:
        return Answer(Status.INFEASIBLE)
    if status in (ModelStatus.kUnbounded, ModelStatus.kUnboundedOrInfeasible):
        return Answer(Status.UNBOUNDED)
    return None


def _load(highs: highspy.Highs, loaded: list[Array], cost: Array, lower: Array, upper: Array) -> None:
    """Pass on only what differs from the `loaded` cost and bounds, and update those."""
    columns = np.flatnonzero(cost != loaded[0]).astype(np.int32)
    if len(columns):
        highs.changeColsCost(len(columns), columns, cost[columns])
    columns = np.flatnonzero((lower != loaded[1]) | (upper != loaded[2])).astype(np.int32)
    if len(columns):
        highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
    loaded[:] = cost.copy(), lower, upper
