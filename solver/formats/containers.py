# cython: language_level=3
# mypy: disable-error-code="valid-type, index, attr-defined, has-type, operator"
"""Growing arrays and a table of names, which hold a model without a Python object for each of its parts."""

import cython
import numpy as np
from cython.cimports.cpython.bytearray import PyByteArray_AS_STRING, PyByteArray_Resize
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.solver.formats.containers import Slot, Span, prefetch

from solver.errors import require_compiled
from solver.formats.text import decode

require_compiled(cython.compiled, __name__)

SLOT = np.dtype("u8, i4", align=True)
FIRST_BITS = 6
FNV_PRIME = cython.declare(cython.ulonglong, 0x100000001B3)
GOLDEN_RATIO = cython.declare(cython.ulonglong, 0x9E3779B97F4A7C15)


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
def key_of(name: Span) -> cython.ulonglong:
    """A name of up to 8 letters is its own key, which saves two cache misses. Others are hashed, ending in a 0 byte."""
    key: cython.ulonglong = 0
    k: cython.Py_ssize_t
    if name.length <= 8:
        for k in range(name.length):
            key = key << 8 | cython.cast(cython.uchar, name.start[k])
        return key
    for k in range(name.length):
        key = (key ^ cython.cast(cython.uchar, name.start[k])) * FNV_PRIME
    return (key ^ key >> 32) << 8


class Names:
    """Numbers distinct names in order of arrival: a hash table with linear probing."""

    def __init__(self) -> None:
        self.letters = Records(np.dtype("S1"))
        self.starts = Records(np.dtype(np.intp))
        cython.cast(cython.p_Py_ssize_t, self.starts.extend(1))[0] = 0
        self.resize(FIRST_BITS)

    def home(self, key: cython.ulonglong) -> cython.size_t:
        return (key ^ key >> 31) * GOLDEN_RATIO >> (64 - self.bits)

    def slot_of(self, name: Span, key: cython.ulonglong) -> cython.pointer[Slot]:
        """The slot that holds the name, or the free one where it belongs."""
        starts = cython.cast(cython.p_Py_ssize_t, self.starts.data)
        place: cython.size_t = self.home(key)
        while self.slots[place].number:
            if self.slots[place].key == key:
                if name.length <= 8:
                    break
                start: cython.Py_ssize_t = starts[self.slots[place].number - 1]
                same_length: cython.bint = starts[self.slots[place].number] - start - 1 == name.length
                if same_length and memcmp(self.letters.data + start, name.start, name.length) == 0:
                    break
            place = (place + 1) & self.mask
        return self.slots + place

    def find(self, name: Span) -> cython.int:
        """The name's index, or -1."""
        return self.slot_of(name, key_of(name)).number - 1

    def expect(self, name: Span) -> cython.void:
        """Start fetching the name's slot into the cache."""
        prefetch(self.slots + self.home(key_of(name)))

    def add(self, name: Span) -> cython.int:
        """The name's index, which is the former `count` if it is new."""
        key: cython.ulonglong = key_of(name)
        slot = self.slot_of(name, key)
        if slot.number:
            return slot.number - 1
        letters = cython.cast(cython.p_char, self.letters.extend(name.length + 1))
        memcpy(letters, name.start, name.length)
        letters[name.length] = ord("\n")
        cython.cast(cython.p_Py_ssize_t, self.starts.extend(1))[0] = self.letters.count
        self.count += 1
        slot.key, slot.number = key, self.count
        if cython.cast(cython.size_t, self.count) > self.mask // 2:
            self.resize(self.bits + 1)
        return self.count - 1

    def resize(self, bits: cython.int) -> cython.int:
        former_table, former = self.table, self.slots
        # NumPy asks for huge pages, which make random access to a large table much cheaper.
        self.table = np.zeros(1 << bits, SLOT)
        self.slots = cython.cast(cython.pointer[Slot], cython.cast(cython.size_t, self.table.ctypes.data))
        self.bits, self.mask = bits, (1 << bits) - 1
        k: cython.Py_ssize_t
        for k in range(0 if former_table is None else len(former_table)):
            if former[k].number:
                place: cython.size_t = self.home(former[k].key)
                while self.slots[place].number:
                    place = (place + 1) & self.mask
                self.slots[place] = former[k]
        return 0

    def texts(self) -> list:
        return decode(self.letters.array().tobytes()).split("\n")[: self.count]
