cimport cython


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
    cdef Records letters, starts, slots
    cdef int count

    cdef size_t slot_of(self, Span name, unsigned int code) noexcept
    cdef int find(self, Span name) noexcept
    cdef int add(self, Span name) except -1
    cdef int grow(self) except -1
    cdef list texts(self)
