"""Running a kernel on threads, over inputs that broadcast and are read where they lie."""

import numpy as np

from ..arrays.layout import native_floats

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cython.parallel cimport prange
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from ..simd.vector_math cimport jobs_at_once, prefetch, vectorised

ctypedef fused stored:
    double
    float
    int64_t
    uint8_t


cdef dict solve(
    Kernel kernel, const void* options, inputs, names, wanted, Py_ssize_t job_size, int threads
):
    # The `wanted` outputs, of status and the `names` of the task's. A thread takes at least
    # `job_size` records.
    cdef Task task
    cdef Py_ssize_t size, jobs, job, i
    arrays = [np.asarray(values) for values in inputs]
    arrays = [
        a if a.dtype in (np.uint8, np.int64) and a.flags.aligned else native_floats(a)
        for a in arrays
    ]
    # The iterator's views run in the memory order of the inputs, with axes joined where possible.
    iterator = np.nditer(
        arrays + [None] * len(wanted),
        flags=["external_loop", "zerosize_ok"],
        op_flags=[["readonly"]] * len(arrays) + [["writeonly", "allocate"]] * len(wanted),
        op_dtypes=[a.dtype for a in arrays] + ["i4" if n == "status" else "f8" for n in wanted],
    )
    outputs, size = dict(zip(wanted, iterator.operands[len(arrays):])), iterator.itersize
    if size == 0:
        return outputs
    task.options, task.input_count = options, len(arrays)
    for i, view in enumerate(iterator.itviews[:len(arrays)]):
        _describe(&task.inputs[i], np.atleast_1d(view))
    for i, name in enumerate(names):
        task.outputs[i] = <double*>_address(outputs.get(name))
    task.status = <int32_t*>_address(outputs.get("status"))
    jobs = (size + job_size - 1) // job_size
    threads = min(threads, jobs)
    for job in prange(
        jobs, nogil=True, num_threads=threads, schedule="dynamic",
        chunksize=jobs_at_once(jobs, threads),
    ):
        kernel(&task, job * job_size, min(size, (job + 1) * job_size))
    return outputs


cdef void* _address(array) except? NULL:
    # Many times faster than array.ctypes.data. The caller keeps the array alive.
    cdef Py_buffer buffer
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES)
    cdef void* start = buffer.buf
    PyBuffer_Release(&buffer)
    return start


cdef int _describe(Input* values, view) except -1:
    kind, size = view.dtype.kind, view.itemsize
    values.data, values.axes = <const char*>_address(view), view.ndim
    values.storage = (
        UINT8 if kind == "u" else INT64 if kind == "i" else FLOAT32 if size == 4 else FLOAT64
    )
    values.constant = not any(view.strides)
    values.direct = values.storage == FLOAT64 and view.flags.c_contiguous
    for axis in range(values.axes):
        values.shape[axis], values.strides[axis] = view.shape[axis], view.strides[axis]
    return 0


cdef vectorised _copy_run(
    const stored* values, Py_ssize_t stride, Py_ssize_t count, double* buffer
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double only = values[0]
    if stride == 0:
        for j in range(count):
            buffer[j] = only
    elif stride == <Py_ssize_t>sizeof(stored):
        for j in range(count):
            buffer[j] = values[j]
    else:
        for j in range(count):
            buffer[j] = (<const stored*>(<const char*>values + j * stride))[0]
    return 0


cdef const double* load(
    const Input* values, Py_ssize_t start, Py_ssize_t count, double* buffer
) noexcept nogil:
    # Records start to start + count, in place if they are contiguous doubles, else in the buffer.
    cdef Py_ssize_t done = 0, rest, along, run
    cdef int axis, last = values.axes - 1
    cdef Py_ssize_t stride = values.strides[last]
    cdef const char* at
    if values.direct:
        # The processor's own prefetch stops while a block is worked on.
        for along in range(0, count, 8):
            prefetch(values.data + 8 * (start + 2 * count + along))
        return <const double*>values.data + start
    while done < count:
        rest, along = (start + done) // values.shape[last], (start + done) % values.shape[last]
        at = values.data + along * stride
        for axis in range(last - 1, -1, -1):
            at += rest % values.shape[axis] * values.strides[axis]
            rest //= values.shape[axis]
        run = count if values.constant else min(count - done, values.shape[last] - along)
        if values.storage == FLOAT64:
            _copy_run(<const double*>at, stride, run, buffer + done)
        elif values.storage == FLOAT32:
            _copy_run(<const float*>at, stride, run, buffer + done)
        elif values.storage == INT64:
            _copy_run(<const int64_t*>at, stride, run, buffer + done)
        else:
            _copy_run(<const uint8_t*>at, stride, run, buffer + done)
        done += run
    return buffer


cdef void load_all(
    const Task* task, Py_ssize_t start, Py_ssize_t count, Py_ssize_t lanes, bint is_first,
    double* rows,
) noexcept nogil:
    # A row for each input, filled up with NaN. After the first block, constants are left in place.
    cdef const double* values
    cdef Py_ssize_t i, j
    for i in range(task.input_count):
        if is_first or not task.inputs[i].constant:
            values = load(&task.inputs[i], start, count, rows)
            if values != rows:
                memcpy(rows, values, 8 * count)
        for j in range(count, lanes):
            rows[j] = NAN
        rows += lanes
