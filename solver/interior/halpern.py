# cython: language_level=3
# mypy: disable-error-code="valid-type, index"
"""The vector work of `first_order`, in one pass for each half of an iteration."""

import cython

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

# 1 is fastest on linear problems, and makes some with quadratic rows swing.
REFLECTION = cython.declare(cython.double, 0.7)


def step_primal(
    x: cython.double[::1],
    slopes: cython.const[cython.double][::1],
    steps: cython.const[cython.double][::1],
    lower: cython.const[cython.double][::1],
    upper: cython.const[cython.double][::1],
    anchor: cython.const[cython.double][::1],
    pull: cython.double,
    stepped: cython.double[::1],
    mirrored: cython.double[::1],
) -> None:
    """Write x⁺ to `stepped` and 2·x⁺ - x to `mirrored`, and move x on."""
    j: cython.Py_ssize_t
    for j in range(x.shape[0]):
        new: cython.double = min(max(x[j] - steps[j] * slopes[j], lower[j]), upper[j])
        change: cython.double = new - x[j]
        stepped[j], mirrored[j] = new, new + change
        x[j] = (1 - pull) * (new + REFLECTION * change) + pull * anchor[j]


def step_dual(
    y: cython.double[::1],
    activities: cython.const[cython.double][::1],
    steps: cython.const[cython.double][::1],
    lower: cython.const[cython.double][::1],
    upper: cython.const[cython.double][::1],
    anchor: cython.const[cython.double][::1],
    pull: cython.double,
    stepped: cython.double[::1],
) -> None:
    """Write y⁺ to `stepped`, and move y on."""
    i: cython.Py_ssize_t
    for i in range(y.shape[0]):
        new: cython.double = y[i] + steps[i] * activities[i]
        new -= min(max(new, steps[i] * lower[i]), steps[i] * upper[i])
        stepped[i] = new
        y[i] = (1 - pull) * (new + REFLECTION * (new - y[i])) + pull * anchor[i]
