# cython: language_level=3
# mypy: disable-error-code="valid-type, index, attr-defined, has-type, operator"
"""Lines of names and values, several times faster than `repr`: a solution is written for every incumbent."""

import cython
from cython.cimports.cpython.unicode import PyUnicode_AsUTF8AndSize
from cython.cimports.libc.math import fabs, floor, fma, log10, nextafter, rint
from cython.cimports.libc.string import memcpy

from solver.errors import require_compiled

require_compiled(cython.compiled, __name__)

POWERS = cython.declare(cython.double[23], [float(10**k) for k in range(23)])
# The longest `repr` of a double has 24 characters.
VALUE_BYTES = cython.declare(cython.int, 24)


def value_lines(names: tuple, values: bytes, separator: bytes) -> bytes:
    """A line for each name and the double at its place in `values`. Every value reads back exactly."""
    if len(values) != len(names) * 8:
        raise ValueError(f"expected {len(names)} values, got {len(values) // 8}")
    x = cython.cast(cython.p_double, cython.cast(cython.p_char, values))
    length = cython.declare(cython.Py_ssize_t)
    size: cython.Py_ssize_t = 0
    for name in names:
        PyUnicode_AsUTF8AndSize(name, cython.address(length))
        size += length + VALUE_BYTES + 2
    storage: bytearray = bytearray(size)
    start: cython.p_char = storage
    at: cython.p_char = start
    gap: cython.char = separator[0]
    k: cython.Py_ssize_t
    for k in range(len(names)):
        letters = PyUnicode_AsUTF8AndSize(names[k], cython.address(length))
        memcpy(at, letters, length)
        at[length] = gap
        at = put_value(at + length + 1, x[k])
        at[0] = ord("\n")
        at += 1
    return start[: at - start]


@cython.cfunc
def put_value(at: cython.p_char, value: cython.double) -> cython.p_char:
    size: cython.double = fabs(value)
    if size < 1e15 and size == floor(size):
        return put_decimal(at, value < 0, cython.cast(cython.longlong, size), 0)
    if 1e-4 <= size < 1e13:
        # Try 15 to 17 digits. A decimal reads back as `size` if it is nearer than half the way to the next double.
        reach: cython.double = 0.499 * (size - nextafter(size, 0))
        fewest: cython.int = 14 - cython.cast(cython.int, floor(log10(size)))
        decimals: cython.int
        for decimals in range(fewest, fewest + 3):
            scaled: cython.double = rint(size * POWERS[decimals])
            rest: cython.double = fma(size, POWERS[decimals], -scaled)
            if fabs(rest - rint(rest)) < reach * POWERS[decimals]:
                digits = cython.cast(cython.longlong, scaled) + cython.cast(cython.longlong, rint(rest))
                return put_decimal(at, value < 0, digits, decimals)
    text: bytes = repr(value).encode()
    memcpy(at, cython.cast(cython.p_char, text), len(text))
    return at + len(text)


@cython.cfunc
@cython.exceptval(check=False)
def put_decimal(
    at: cython.p_char, negative: cython.bint, digits: cython.longlong, decimals: cython.int
) -> cython.p_char:
    """Write digits / 10^decimals without trailing zeros."""
    while decimals and digits % 10 == 0:
        digits, decimals = digits // 10, decimals - 1
    backwards = cython.declare(cython.char[24])
    count: cython.int = 0
    while digits or count <= decimals:
        backwards[count] = ord("0") + digits % 10
        digits, count = digits // 10, count + 1
    if negative:
        at[0] = ord("-")
        at += 1
    while count:
        if count == decimals:
            at[0] = ord(".")
            at += 1
        count -= 1
        at[0] = backwards[count]
        at += 1
    return at
