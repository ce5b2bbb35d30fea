"""Random models, written by other solvers, must read back equal."""

import highspy
import numpy as np
import pyscipopt
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from solver.formats.instance import read
from solver.model.logic import Indicator, Logic, OrderedSet
from solver.model.problem import Problem
from solver.model.sparse import Matrix, Terms
from tests.formats.samples import meaning

INF = np.inf
DOMAINS = [(0, INF), (-INF, INF), (0, 1), (-INF, -2), (-INF, 3), (-4, -1), (2, INF), (3, 3), (-3, 8), (0, 5)]
NAMES = ["x{}", "flow[{},a]", "long_name_of_a_variable_{}", "y({})", "e_{}"]


def random_problem(seed, *, objective_terms, row_terms, logic, ranges, names=NAMES):
    generator = np.random.default_rng(seed)
    n, m = generator.integers(4, 9), generator.integers(2, 6)

    def numbers(size):
        # Few enough digits for every writer to keep.
        return generator.integers(1, 4000, size) * generator.choice([-1, 1], size) / 8

    def terms(rows, count):
        return Terms.from_entries(rows, *generator.integers(0, n, (2, count)), numbers(count))

    lower, upper = generator.choice(DOMAINS, n).T.copy()
    integer = generator.random(n) < 0.5
    (lower[0], upper[0], integer[0]), (lower[1], upper[1], integer[1]) = (0, 1, True), (2, 7, False)
    sides, kinds = numbers(m), generator.integers(0, 3 + ranges, m)
    kinds[0] %= 2
    present = generator.random((m, n)) < 0.4
    present[:, 2], present[0, 0], present[-1] = True, False, True
    members = tuple(generator.permutation(n)[:3].tolist())
    conditions = Logic((Indicator(0, 0, seed % 2),), (OrderedSet("s", 1 + seed // 2 % 2, members),), (1,))
    return Problem(
        lower=lower,
        upper=upper,
        integer=integer,
        cost=numbers(n) * (generator.random(n) < 0.7),
        constant=numbers(1)[0] * generator.integers(2),
        objective_terms=terms(None, 4 * objective_terms),
        matrix=Matrix.from_entries(*present.nonzero(), numbers(present.sum()), (m, n)),
        row_terms=terms(generator.integers(1, m, 3 * row_terms), 3 * row_terms),
        row_lower=np.where(kinds == 0, -INF, sides),
        row_upper=np.where(kinds == 1, INF, sides + (kinds == 3) * 2.5),
        logic=conditions if logic and generator.integers(2) else Logic(),
        sign=int(generator.choice([-1, 1])),
        names=tuple(generator.choice(names).format(j) for j in range(n)),
    )


def expressions(problem, x):
    """The objective, in its own sense, and the rows, over another solver's variables."""

    def products(terms, row):
        entries = zip(terms.row, terms.left, terms.right, terms.value.tolist(), strict=True)
        return sum(value * x[left] * x[right] for owner, left, right, value in entries if owner == row)

    def linear(columns, values):
        return sum(value * x[j] for j, value in zip(columns, values.tolist(), strict=True))

    objective = linear(range(len(x)), problem.cost) + products(problem.objective_terms, 0) + float(problem.constant)
    rows = [linear(*problem.matrix.entries(i)) + products(problem.row_terms, i) for i in range(problem.rows)]
    return problem.sign * objective, list(
        zip(rows, problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)
    )


def variables(problem):
    types = [
        "S" if j in problem.logic.semicontinuous else "CI"[flag] for j, flag in enumerate(problem.integer.tolist())
    ]
    return zip(problem.names, problem.lower.tolist(), problem.upper.tolist(), ["B", *types[1:]], strict=True)


def by_gurobi(seed, path):
    gurobipy = pytest.importorskip("gurobipy")
    problem = random_problem(
        seed, objective_terms=True, row_terms=True, logic=True, ranges=False, names=[*NAMES, "a-{}"]
    )
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        x = [model.addVar(lower, upper, vtype=kind, name=name) for name, lower, upper, kind in variables(problem)]
        objective, rows = expressions(problem, x)
        model.setObjective(objective, problem.sign)
        for i, (row, lower, upper) in enumerate(rows):
            comparison = row == lower if lower == upper else row <= upper if upper < INF else row >= lower
            if i == 0 and problem.logic:
                model.addGenConstrIndicator(x[0], problem.logic.indicators[0].value, comparison)
            else:
                model.addConstr(comparison)
        for members in problem.logic.ordered_sets:
            model.addSOS(members.order, [x[j] for j in members.variables], [1, 2, 3])
        model.write(str(path))
    return problem


def by_scip(seed, path):
    problem = random_problem(
        seed, objective_terms=False, row_terms=True, logic=True, ranges=True, names=["x{}", "y_{}"]
    )
    # SCIP's MPS writer loses the range of a quadratic row.
    ranged = problem.quadratic_row & (problem.row_lower < problem.row_upper) & (problem.row_upper < INF)
    logic = Logic(problem.logic.indicators, problem.logic.ordered_sets)
    problem = problem.changed(logic=logic, row_lower=np.where(ranged, -INF, problem.row_lower))
    model = pyscipopt.Model()
    model.hideOutput()
    x = [model.addVar(name, kind, lower, upper) for name, lower, upper, kind in variables(problem)]
    objective, rows = expressions(problem, x)
    model.setObjective(objective, "minimize" if problem.sign == 1 else "maximize")
    for i, (row, lower, upper) in enumerate(rows):
        comparison = pyscipopt.ExprCons(row, lower if lower > -INF else None, upper if upper < INF else None)
        if i == 0 and problem.logic:
            model.addConsIndicator(comparison, x[0], activeone=bool(problem.logic.indicators[0].value))
        else:
            model.addCons(comparison)
    for members in problem.logic.ordered_sets:
        (model.addConsSOS1, model.addConsSOS2)[members.order - 1]([x[j] for j in members.variables], [1, 2, 3], "set")
    model.writeProblem(str(path), verbose=False)
    return problem


def by_highs(seed, path):
    problem = random_problem(
        seed, objective_terms=True, row_terms=False, logic=True, ranges=True, names=["x{}", "y_{}"]
    )
    problem = problem.changed(logic=Logic(semicontinuous=problem.logic.semicontinuous))
    model = highspy.Highs()
    model.silent()
    kinds = {"C": highspy.HighsVarType.kContinuous, "S": highspy.HighsVarType.kSemiContinuous}
    for (name, lower, upper, kind), cost in zip(variables(problem), problem.sign * problem.cost, strict=True):
        model.addVariable(lower, upper, cost, kinds.get(kind, highspy.HighsVarType.kInteger), name)
    matrix, terms, n = problem.matrix, problem.objective_terms, problem.variables
    model.addRows(
        problem.rows, problem.row_lower, problem.row_upper, len(matrix.index), matrix.start, matrix.index, matrix.value
    )
    values = problem.sign * terms.value * np.where(terms.left == terms.right, 2, 1)
    hessian = Matrix.from_entries(terms.left, terms.right, values, (n, n))
    model.passHessian(n, len(terms), highspy.HessianFormat.kTriangular, hessian.start, hessian.index, hessian.value)
    model.changeObjectiveOffset(problem.sign * problem.constant)
    model.changeObjectiveSense(highspy.ObjSense(problem.sign))
    model.writeModel(str(path))
    return problem


@pytest.mark.parametrize("extension", ["mps", "lp"])
@pytest.mark.parametrize("write", [by_gurobi, by_scip, by_highs])
@settings(derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck))
@given(seed=st.integers(0, 10**6))
def test_round_trip(tmp_path, write, extension, seed):
    path = tmp_path / f"model.{extension}"
    problem = write(seed, path)
    assert meaning(read(path)) == meaning(problem), path.read_text()
