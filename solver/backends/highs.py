"""HiGHS: linear problems, with or without integers, and continuous convex quadratic objectives."""

from __future__ import annotations

import itertools
from functools import cached_property

import highspy
import numpy as np
from highspy import HighsModelStatus as ModelStatus

from solver.backends.interface import Emphasis, Request, SolveResult, Status
from solver.backends.session import MAX_OTHERS, SEEDS, SHORT_SOLVE, GlobalSession, SolverError, finished_status
from solver.model.sparse import Array, floats, starts_of
from solver.model.tolerances import CLOSED_GAP, REPAIRABLE_VIOLATION, SEARCH_TOLERANCE

STATIONARY = 1e-6  # the largest relative reduced cost of the wrong sign in a QP solution called optimal
REGULARISATIONS = (1e-7, 0.0)  # the first steadies the QP solver, but pulls large values off their optimum
FAR = 1e4  # stands in for a missing bound when the QP solver fails without one
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": SEARCH_TOLERANCE,
    "mip_feasibility_tolerance": SEARCH_TOLERANCE,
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

    def run(self, request: Request, cost: Array | None, lower: Array, upper: Array) -> SolveResult:
        problem = self.problem
        if cost is None:
            highs, cost = self._build(quadratic=False), np.zeros(problem.variables)
            _load(highs, [problem.cost, problem.lower, problem.upper], cost, lower, upper)
        else:
            highs = self._highs
            # After a change of costs alone the basis stays feasible, and the primal simplex goes on from it.
            same_bounds = np.array_equal(lower, self._loaded[1]) and np.array_equal(upper, self._loaded[2])
            resumes = same_bounds and not problem.integer.any() and highs.getBasis().valid
            highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX if resumes else DUAL_SIMPLEX)
            _load(highs, self._loaded, cost, lower, upper)
        highs.setOptionValue("random_seed", request.seed % SEEDS)
        highs.setOptionValue("presolve", "off" if request.emphasis is Emphasis.CARE else "choose")
        if problem.integer.any():
            return self._run_integer(highs, request)
        if isinstance(request.basis, highspy.HighsBasis):
            highs.setBasis(request.basis)
        # Without integers, the limit counts all the runs of this object.
        highs.setOptionValue("time_limit", highs.getRunTime() + float(request.seconds))
        return self._run_quadratic(highs, cost, lower, upper) if highs.getHessianNumNz() else _run_continuous(highs)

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
            raise SolverError("HiGHS refused a subproblem")
        return highs

    def _run_integer(self, highs: highspy.Highs, request: Request) -> SolveResult:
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
        if status in _ERRORS:
            raise SolverError("HiGHS failed on a subproblem")
        if verdict := _verdict(status):
            return verdict
        bound = info.mip_dual_bound if status in _BOUNDING else -np.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return SolveResult(Status.UNKNOWN, bound=bound)
        objective = info.objective_function_value
        worse = [saved for saved in highs.getSavedMipSolutions() if objective < saved.objective < request.cutoff]
        others = tuple(np.array(saved.col_value) for saved in worse[::-1][:MAX_OTHERS])
        found = finished_status(request, objective, bound) if status == ModelStatus.kOptimal else Status.FEASIBLE
        return SolveResult(found, np.array(highs.getSolution().col_value), bound, others=others)

    def _run_quadratic(self, highs: highspy.Highs, cost: Array, lower: Array, upper: Array) -> SolveResult:
        """On singular objectives HiGHS fails, or sees rays that are none. Finite bounds or less regularisation help.

        Whatever was solved, the verdict is on the true problem. An unbounded one ends FEASIBLE.
        """
        ranges = [(lower, upper)]
        if not np.isfinite(upper - lower).all():
            ranges.append(
                (np.maximum(lower, np.minimum(upper, 0) - FAR), np.minimum(upper, np.maximum(lower, 0) + FAR))
            )
        best = SolveResult(Status.UNKNOWN)
        for bounds, regularisation in itertools.product(ranges, REGULARISATIONS):
            _load(highs, self._loaded, cost, *bounds)
            highs.setOptionValue("qp_regularization_value", regularisation)
            result = _run_continuous(highs)
            if result.status is Status.INFEASIBLE and bounds is ranges[0]:
                return result
            if result.x is not None:
                if result.duals is not None and self._is_stationary(result.x, result.duals, cost, lower, upper):
                    return result
                best = best if best.x is not None else SolveResult(Status.FEASIBLE, result.x, duals=result.duals)
            if highs.getModelStatus() == ModelStatus.kTimeLimit:
                break
        return best

    def _is_stationary(self, x: Array, duals: Array, cost: Array, lower: Array, upper: Array) -> bool:
        """HiGHS regularises a QP, which gives even an unbounded one an "optimal" point far out."""
        problem = self.problem
        gradient = problem.gradient(x) + (cost - problem.cost)
        reduced = gradient - problem.rows_gradient(x, duals)
        room = np.where(reduced > 0, x - lower, upper - x)
        wrong = np.abs(reduced[room > SEARCH_TOLERANCE]).max(initial=0.0)
        return bool(wrong <= STATIONARY * max(1.0, np.abs(gradient).max(), np.abs(cost).max()))


_BOUNDING = (ModelStatus.kOptimal, ModelStatus.kTimeLimit, ModelStatus.kSolutionLimit)
_ERRORS = (ModelStatus.kModelError, ModelStatus.kPresolveError, ModelStatus.kSolveError, ModelStatus.kPostsolveError)


def _run_continuous(highs: highspy.Highs) -> SolveResult:
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if verdict := _verdict(status):
        return verdict
    solution = highs.getSolution()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        # A point that only just misses a row can be repaired.
        near = solution.value_valid and 0 < info.max_primal_infeasibility <= REPAIRABLE_VIOLATION
        return SolveResult(Status.FEASIBLE, np.array(solution.col_value)) if near else SolveResult(Status.UNKNOWN)
    if status != ModelStatus.kOptimal:
        return SolveResult(Status.FEASIBLE, np.array(solution.col_value))
    objective = info.objective_function_value
    x, duals = np.array(solution.col_value), np.array(solution.row_dual)
    return SolveResult(Status.OPTIMAL, x, objective, duals, basis=highs.getBasis())


def _verdict(status: ModelStatus) -> SolveResult | None:
    if status == ModelStatus.kInfeasible:
        return SolveResult(Status.INFEASIBLE)
    if status in (ModelStatus.kUnbounded, ModelStatus.kUnboundedOrInfeasible):
        return SolveResult(Status.UNBOUNDED)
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
