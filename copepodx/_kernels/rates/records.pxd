from libc.stdint cimport int32_t

cdef enum:
    MOST_AXES = 64
    MOST_ARRAYS = 16

cdef enum Storage:
    FLOAT64, FLOAT32, INT64, UINT8

cdef struct Input:
    const char* data
    Storage storage
    int axes
    bint constant  # one value for all records
    bint direct  # contiguous doubles, which need no buffer
    Py_ssize_t[MOST_AXES] shape
    Py_ssize_t[MOST_AXES] strides

cdef struct Task:
    const void* options  # whatever else the kernel needs
    Py_ssize_t input_count
    Input[MOST_ARRAYS] inputs
    double* outputs[MOST_ARRAYS]  # null for those that are not wanted
    int32_t* status

# A kernel solves the records from the first number up to the second.
ctypedef int (*Kernel)(const Task*, Py_ssize_t, Py_ssize_t) noexcept nogil

cdef dict solve(
    Kernel kernel, const void* options, inputs, names, wanted, Py_ssize_t job_size, int threads
)

cdef const double* load(
    const Input* values, Py_ssize_t start, Py_ssize_t count, double* buffer
) noexcept nogil

cdef void load_all(
    const Task* task, Py_ssize_t start, Py_ssize_t count, Py_ssize_t lanes, bint is_first,
    double* rows,
) noexcept nogil
