cimport cython


cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address)

cdef struct Slot:
    unsigned long long key
    int number  # The name's index plus one; 0 marks a free slot.

cdef struct Span:
    const char* start
    Py_ssize_t length


@cython.final
cdef class Records:
    cdef bytearray storage
    cdef object dtype
    cdef char* data
    cdef Py_ssize_t width, count, capacity

    cdef void* extend(self, Py_ssize_t count) except NULL
    cdef object array(self)


@cython.final
cdef class Names:
    cdef Records letters, starts
    cdef object table
    cdef Slot* slots
    cdef size_t mask
    cdef int bits, count

    cdef size_t home(self, unsigned long long key) noexcept
    cdef Slot* slot_of(self, Span name, unsigned long long key) noexcept
    cdef void expect(self, Span name) noexcept
    cdef int find(self, Span name) noexcept
    cdef int add(self, Span name) except -1
    cdef int resize(self, int bits) except -1
    cdef list texts(self)
