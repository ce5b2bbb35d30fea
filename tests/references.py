"""What tests compare with: a problem in dense NumPy arrays, and its optimum by SCIP."""

import numpy as np
import pyscipopt


class Dense:
    """`square` and each of `row_squares` are symmetric, so that a function's products are x'Qx."""

    def __init__(self, problem):
        n, matrix = problem.variables, problem.matrix
        self.problem, self.matrix = problem, np.zeros((problem.rows, n))
        for i in range(problem.rows):
            entries = slice(matrix.start[i], matrix.start[i + 1])
            self.matrix[i, matrix.index[entries]] = matrix.value[entries]
        self.square = self._symmetric(problem.objective_terms, 1)[0]
        self.row_squares = self._symmetric(problem.row_terms, problem.rows)

    def _symmetric(self, terms, count):
        squares = np.zeros((count, self.problem.variables, self.problem.variables))
        np.add.at(squares, (terms.row, terms.left, terms.right), terms.value / 2)
        return squares + squares.transpose(0, 2, 1)

    def objective(self, x):
        return self.problem.constant + self.problem.cost @ x + x @ self.square @ x

    def gradient(self, x):
        return self.problem.cost + 2 * self.square @ x

    def activities(self, x):
        return self.matrix @ x + self.row_squares @ x @ x

    def jacobian(self, x):
        return self.matrix + 2 * self.row_squares @ x

    def violations(self, x):
        activities = self.activities(x)
        return np.abs(activities - np.clip(activities, self.problem.row_lower, self.problem.row_upper))


def scip_model(problem, fixed=None):
    """The problem, without its logic, and its variables. `fixed` maps variables to numbers that replace them."""
    model, fixed = pyscipopt.Model(), fixed or {}
    model.hideOutput()
    domains = zip(problem.lower.tolist(), problem.upper.tolist(), problem.integer.tolist(), strict=True)
    x = [
        fixed[j] if j in fixed else model.addVar(vtype="CI"[integer], lb=lower, ub=upper)
        for j, (lower, upper, integer) in enumerate(domains)
    ]

    def function(columns, values, terms, row):
        span = slice(*np.searchsorted(terms.row, [row, row + 1]))
        products = zip(terms.left[span], terms.right[span], terms.value[span].tolist(), strict=True)
        linear = pyscipopt.quicksum(value * x[j] for j, value in zip(columns, values.tolist(), strict=True))
        total = linear + pyscipopt.quicksum(value * x[j] * x[k] for j, k, value in products)
        total.normalize()
        return total

    for i, (low, high) in enumerate(zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)):
        row = function(*problem.matrix.entries(i), problem.row_terms, i)
        if np.isfinite([low, high]).any():
            model.addCons(pyscipopt.ExprCons(row, low if low > -np.inf else None, high if high < np.inf else None))
    objective = function(range(len(x)), problem.cost, problem.objective_terms, 0) + float(problem.constant)
    if objective.degree() > 1:
        level = model.addVar(lb=None)
        model.addCons(objective <= level)
        objective = level
    model.setObjective(objective)
    return model, x


def scip_optimum(problem):
    """Infinity if the problem is infeasible."""
    model, _ = scip_model(problem)
    model.setParam("limits/gap", 1e-6)
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    model.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
    model.optimize()
    assert model.getStatus() in ("optimal", "gaplimit", "infeasible")
    return model.getObjVal() if model.getNSols() else np.inf
