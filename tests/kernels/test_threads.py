import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from copepodx._kernels.build import OPENMP
from copepodx._kernels.threads import container_cores, thread_count


def test_the_setting_wins_but_workers_get_one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3,1")
    monkeypatch.delenv("COPEPODX_NUM_THREADS", raising=False)
    assert thread_count() == (3 if OPENMP else 1)
    monkeypatch.setenv("COPEPODX_NUM_THREADS", "5")
    assert thread_count() == (5 if OPENMP else 1)
    with ThreadPoolExecutor() as pool:
        assert pool.submit(thread_count).result() == 1


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000"}, None),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, None),
    ],
)
def test_container_quota(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert container_cores(tmp_path) == cores


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_hang():
    program = """
import os, signal, sys
import numpy as np
from copepodx._kernels.arrays import column_sums
from copepodx._kernels.threads import thread_count
def area():
    return column_sums(np.ones((999, 6, 2)), np.ones((4, 6)), 0, thread_count())[0][0][-1, -1]
area()
if os.fork() == 0:
    signal.alarm(30)
    os._exit(int(area()))
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    environment = os.environ | {"COPEPODX_NUM_THREADS": "2"}
    assert subprocess.run([sys.executable, "-c", program], env=environment).returncode == 6
