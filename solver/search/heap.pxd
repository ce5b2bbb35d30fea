"""A binary heap of nodes by their keys, the least first. Its owner provides the two arrays."""

cdef struct Heap:
    int size
    int *node
    double *key


cdef inline void heap_push(Heap *heap, int node, double key) noexcept:
    cdef int place = heap.size
    heap.size += 1
    while place and heap.key[(place - 1) >> 1] > key:
        heap.node[place], heap.key[place] = heap.node[(place - 1) >> 1], heap.key[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap.node[place], heap.key[place] = node, key


cdef inline void heap_pop(Heap *heap) noexcept:
    cdef int place = 0, child
    heap.size -= 1
    cdef int last = heap.size
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and heap.key[child + 1] < heap.key[child]
        if heap.key[child] >= heap.key[last]:
            break
        heap.node[place], heap.key[place] = heap.node[child], heap.key[child]
        place = child
    heap.node[place], heap.key[place] = heap.node[last], heap.key[last]
