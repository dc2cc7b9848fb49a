"""Settings that speed up a run but change the whole process, so only the command makes them.

On the archive by series of ``python -m benchmarks.archives``, the lean imports save about a quarter
of the processor time, and the reuse of memory about 8%.
"""

import contextlib
import gc
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8
_MOST_KEPT_FREE = 2**29


def is_the_program() -> bool:
    """Whether this process is the command, and not a test or a notebook that calls it."""
    script = Path(getattr(sys.modules["__main__"], "__file__", None) or "")
    return script.stem == "copepodx" or script.parts[-2:] == ("copepodx", "__main__.py")


def import_xarray_quickly() -> None:
    """Import xarray without pint and dask's arrays, which it imports only to learn their types."""
    if "xarray" not in sys.modules:
        with _importing_without("pint", "dask.array", "jinja2"):
            import xarray as xr

            xr.Variable("x", [0.0]).to_numpy()


def prepare_for_chunks(on_cluster: bool) -> None:
    """Import no more of dask than a run in chunks needs, and let its threads take turns sooner."""
    sys.setswitchinterval(2e-4)  # or one that has inflated a chunk waits 5 ms to start the next
    if not on_cluster:
        sys.modules.setdefault("distributed", None)  # type: ignore[arg-type]
    with _importing_without("scipy"):
        # Copying NumPy's docstrings, which no command shows, is most of dask.array's import.
        vars(importlib.import_module("dask.utils"))["derived_from"] = lambda *_, **__: lambda f: f
        importlib.import_module("dask.array")


@contextlib.contextmanager
def _importing_without(*optional: str) -> Iterator[None]:
    """Hide optional libraries for a while, and spare the garbage collector what is imported."""
    hidden = [name for name in optional if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    gc.disable()
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]
        gc.freeze()
        gc.enable()


def reuse_freed_memory(budget: int) -> None:
    """Have glibc use freed memory again, rather than fault in new pages.

    It would do so for each chunk, and for megabytes each time that the NetCDF library opens a file.
    """
    import ctypes
    import platform

    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, min(budget // 4, _MOST_KEPT_FREE))
