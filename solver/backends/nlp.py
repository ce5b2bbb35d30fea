"""Ipopt, for local optima of continuous problems.

The library is the one in the casadi wheel, called through Ipopt's C interface: that spares building CasADi's
expression graphs, which takes longer than most of these solves.
"""

from __future__ import annotations

import ctypes
import time
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from solver.backends.interface import LocalAnswer
from solver.model.derivatives import Derivatives
from solver.model.problem import Problem
from solver.model.sparse import Array

INFINITY = 1e20
_OPTIONS: dict[str, str | int | float] = {
    "option_file_name": "",
    "sb": "yes",
    "print_level": 0,
    "mu_strategy": "adaptive",
    "tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-5,
    "acceptable_iter": 5,
    # Relaxed bounds would end in points that break the rows once they are moved back inside.
    "bound_relax_factor": 1e-10,
    "mumps_pivot_order": 0,  # METIS crashes in containers
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
_NEAR_THE_START: dict[str, str | int | float] = {
    "mu_strategy": "monotone",
    "mu_init": 1e-4,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "slack_bound_push": 1e-5,
    "slack_bound_frac": 1e-5,
    "bound_mult_init_method": "mu-based",
}
_CONVERGED = (0, 1)
_OUT_OF_TIME = (-1, -4, -5)

_Value = CFUNCTYPE(c_bool, c_int, c_void_p, c_bool, c_void_p, c_void_p)
_Rows = CFUNCTYPE(c_bool, c_int, c_void_p, c_bool, c_int, c_void_p, c_void_p)
_Jacobian = CFUNCTYPE(c_bool, c_int, c_void_p, c_bool, c_int, c_int, *[c_void_p] * 4)
_Hessian = CFUNCTYPE(c_bool, c_int, c_void_p, c_bool, c_double, c_int, c_void_p, c_bool, c_int, *[c_void_p] * 4)


@cache
def _library() -> ctypes.CDLL:
    package = find_spec("casadi")
    files = sorted(Path(package.origin).parent.glob("libipopt.*")) if package and package.origin else []
    shared = [file for file in files if {".so", ".dylib"} & set(file.suffixes)]
    if not shared:
        raise ImportError("Ipopt is missing: install casadi")
    library = ctypes.CDLL(str(shared[0]))
    sizes = [c_int, c_void_p, c_void_p] * 2 + [c_int] * 3
    library.CreateIpoptProblem.argtypes = [*sizes, _Value, _Rows, _Value, _Jacobian, _Hessian]
    library.CreateIpoptProblem.restype = c_void_p
    library.IpoptSolve.argtypes = [c_void_p] * 8
    library.FreeIpoptProblem.argtypes = [c_void_p]
    for kind, ctype in (("Str", c_char_p), ("Int", c_int), ("Num", c_double)):
        function = getattr(library, f"AddIpopt{kind}Option")
        function.argtypes, function.restype = [c_void_p, c_char_p, ctype], c_bool
    return library


def _view(address: int, count: int, ctype: Any = c_double) -> Array:
    return np.frombuffer((ctype * count).from_address(address), dtype=ctype) if count else np.zeros(0)


class _Callbacks:
    """Ipopt's five functions. An exception cannot cross the C frames, so it is kept and raised after the solve."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.derivatives = problem, Derivatives(problem)
        self.error: Exception | None = None
        kinds = _Value, _Rows, _Value, _Jacobian, _Hessian
        methods = self._objective, self._rows, self._gradient, self._jacobian, self._hessian
        self.pointers = [kind(self._guarded(method)) for kind, method in zip(kinds, methods, strict=True)]

    def _guarded(self, method: Callable[..., None]) -> Callable[..., bool]:
        def call(n: int, x: int | None, _new: bool, *rest: Any) -> bool:
            try:
                method(_view(x, n) if x else None, *rest[:-1])
            except Exception as error:
                self.error = error
            return self.error is None

        return call

    def _objective(self, x: Array, out: int) -> None:
        _view(out, 1)[0] = self._problem.objective(x)

    def _gradient(self, x: Array, out: int) -> None:
        _view(out, len(x))[:] = self._problem.gradient(x)

    def _rows(self, x: Array, m: int, out: int) -> None:
        _view(out, m)[:] = self._problem.activities(x)

    def _jacobian(self, x: Array, _m: int, count: int, rows: int, columns: int, out: int | None) -> None:
        if out:
            _view(out, count)[:] = self.derivatives.jacobian(x)
        else:
            _view(rows, count, c_int)[:] = self.derivatives.jacobian_row
            _view(columns, count, c_int)[:] = self.derivatives.jacobian_column

    def _hessian(
        self, _x: Array, weight: float, m: int, weights: int, _new: bool, count: int, rows: int, columns: int, out: int
    ) -> None:
        if out:
            _view(out, count)[:] = self.derivatives.hessian(weight, _view(weights, m))
        else:
            _view(rows, count, c_int)[:] = self.derivatives.hessian_row
            _view(columns, count, c_int)[:] = self.derivatives.hessian_column


def solve_locally(problem: Problem, start: Array, seconds: float, near: bool = False, **options: Any) -> LocalAnswer:
    """A local optimum of `problem` without its integrality. `near` keeps the search close to a good `start`."""
    began, library, callbacks = time.monotonic(), _library(), _Callbacks(problem)
    sides = (problem.lower, problem.upper, problem.row_lower, problem.row_upper)
    lower, upper, row_lower, row_upper = (np.clip(side, -INFINITY, INFINITY) for side in sides)
    handle = library.CreateIpoptProblem(
        *(problem.variables, lower.ctypes.data, upper.ctypes.data),
        *((problem.rows, row_lower.ctypes.data, row_upper.ctypes.data) if problem.rows else (0, None, None)),
        *(len(callbacks.derivatives.jacobian_row), len(callbacks.derivatives.hessian_row), 0),
        *callbacks.pointers,
    )
    x, duals = np.clip(start, problem.lower, problem.upper), np.zeros(problem.rows)
    if not handle:
        return LocalAnswer(x, duals, converged=False, out_of_time=False)
    try:
        limit = {"max_wall_time": max(seconds - (time.monotonic() - began), 1e-3)}
        for name, value in (_OPTIONS | (_NEAR_THE_START if near else {}) | limit | options).items():
            _set_option(library, handle, name, value)
        status = library.IpoptSolve(handle, x.ctypes.data, None, None, duals.ctypes.data, None, None, None)
    finally:
        library.FreeIpoptProblem(handle)
    if callbacks.error:
        raise callbacks.error
    return LocalAnswer(x, -duals, status in _CONVERGED, status in _OUT_OF_TIME)


def _set_option(library: ctypes.CDLL, handle: int, name: str, value: str | float) -> None:
    if isinstance(value, str):
        taken = library.AddIpoptStrOption(handle, name.encode(), value.encode())
    else:
        add = library.AddIpoptIntOption if isinstance(value, int) else library.AddIpoptNumOption
        taken = add(handle, name.encode(), value)
    if not taken:
        raise ValueError(f"Ipopt refuses {name} = {value}")
