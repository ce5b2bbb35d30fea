# cython: language_level=3
# mypy: disable-error-code="valid-type, index, attr-defined, has-type, operator"
"""Growing arrays and a table of names, which hold a model without a Python object for each of its parts."""

import cython
import numpy as np
from cython.cimports.cpython.bytearray import PyByteArray_AS_STRING, PyByteArray_Resize
from cython.cimports.libc.string import memcmp, memcpy, memset
from cython.cimports.solver.formats.containers import Span

from solver.errors import require_compiled
from solver.formats.text import decode

require_compiled(cython.compiled, __name__)

Slot = cython.struct(code=cython.uint, number=cython.int)  # `number` is the name's index plus one; 0 marks a free slot.
SLOT = np.dtype("u4, i4")
FIRST_SLOTS = 64


class Records:
    """An array of C structs that grows in place. `dtype` describes the struct to NumPy."""

    def __init__(self, dtype: np.dtype) -> None:
        self.storage = bytearray()
        self.dtype = dtype
        self.width = self.dtype.itemsize

    def extend(self, count: cython.Py_ssize_t) -> cython.p_void:
        """Append `count` uninitialised records and return the first. Earlier pointers become invalid."""
        first: cython.Py_ssize_t = self.count
        self.count += count
        if self.count >= self.capacity:
            self.capacity = 2 * self.count + 1
            PyByteArray_Resize(self.storage, self.capacity * self.width)
            self.data = PyByteArray_AS_STRING(self.storage)
        return self.data + first * self.width

    def array(self) -> np.ndarray:
        """A view of the records; no more can be added while it lives."""
        return np.frombuffer(self.storage, self.dtype, self.count)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def hash_of(name: Span) -> cython.uint:
    """FNV-1a, folded so that the low bits depend on every letter."""
    code: cython.ulonglong = 0x811C9DC5
    k: cython.Py_ssize_t
    for k in range(name.length):
        code = (code ^ cython.cast(cython.uchar, name.start[k])) * cython.cast(cython.ulonglong, 0x100000001B3)
    return cython.cast(cython.uint, code ^ (code >> 29))


class Names:
    """Numbers distinct names in order of arrival: a hash table with linear probing."""

    def __init__(self) -> None:
        self.letters = Records(np.dtype("S1"))
        self.starts = Records(np.dtype(np.intp))
        self.slots = Records(SLOT)
        cython.cast(cython.p_Py_ssize_t, self.starts.extend(1))[0] = 0
        self.grow()

    def slot_of(self, name: Span, code: cython.uint) -> cython.size_t:
        """The slot that holds the name, or the free one where it belongs."""
        slots = cython.cast(cython.pointer[Slot], self.slots.data)
        starts = cython.cast(cython.p_Py_ssize_t, self.starts.data)
        mask: cython.size_t = self.slots.count - 1
        slot: cython.size_t = code & mask
        while slots[slot].number:
            if slots[slot].code == code:
                start: cython.Py_ssize_t = starts[slots[slot].number - 1]
                same_length: cython.bint = starts[slots[slot].number] - start - 1 == name.length
                if same_length and memcmp(self.letters.data + start, name.start, name.length) == 0:
                    break
            slot = (slot + 1) & mask
        return slot

    def find(self, name: Span) -> cython.int:
        """The name's index, or -1."""
        return cython.cast(cython.pointer[Slot], self.slots.data)[self.slot_of(name, hash_of(name))].number - 1

    def add(self, name: Span) -> cython.int:
        """The name's index, which is the former `count` if it is new."""
        code: cython.uint = hash_of(name)
        slot = cython.cast(cython.pointer[Slot], self.slots.data) + self.slot_of(name, code)
        if slot.number:
            return slot.number - 1
        letters = cython.cast(cython.p_char, self.letters.extend(name.length + 1))
        memcpy(letters, name.start, name.length)
        letters[name.length] = ord("\n")
        cython.cast(cython.p_Py_ssize_t, self.starts.extend(1))[0] = self.letters.count
        self.count += 1
        slot.code, slot.number = code, self.count
        if 2 * self.count > self.slots.count:
            self.grow()
        return self.count - 1

    def grow(self) -> cython.int:
        former: Records = self.slots
        size: cython.size_t = max(FIRST_SLOTS, 2 * former.count)
        self.slots = Records(SLOT)
        slots = cython.cast(cython.pointer[Slot], memset(self.slots.extend(size), 0, size * cython.sizeof(Slot)))
        used: Slot
        for used in cython.cast(cython.pointer[Slot], former.data)[: former.count]:
            if used.number:
                slot: cython.size_t = used.code & (size - 1)
                while slots[slot].number:
                    slot = (slot + 1) & (size - 1)
                slots[slot] = used
        return 0

    def texts(self) -> list:
        return decode(self.letters.array().tobytes()).split("\n")[: self.count]
