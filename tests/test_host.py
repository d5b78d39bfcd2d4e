"""The host's threads, limits and exit are its own."""

import signal
import sys
import time

import pytest

from unshuffle import _machine
from unshuffle._signals import before_termination

OVERLAPPING = """
import concurrent.futures, contextlib, os, threading, numpy, scipy.linalg, threadpoolctl, unshuffle

class Waiting:
    def __init__(self):
        self.entered, self.resume = threading.Event(), threading.Event()
    def __array__(self, *_, **__):
        self.entered.set()
        self.resume.wait(60)
        return numpy.arange(9.0)

def threads():
    return {{library["num_threads"] for library in threadpoolctl.threadpool_info()}}

pool, calls = concurrent.futures.ThreadPoolExecutor(2), []
with {host}:
    before = threads()
    for table in (Waiting(), Waiting()):
        calls.append((table, pool.submit(unshuffle.fit_glm, table, numpy.arange(9.0))))
        table.entered.wait(60)
    if hasattr(os, "fork"):
        if os.fork() == 0:
            os._exit(threads() != before)
        assert os.wait()[1] == 0
    during = []
    for table, call in calls:
        during.append(threads())
        table.resume.set()
        call.result()
    assert (during, threads()) == ([{{1}}, {{1}}], before), (during, threads())
unshuffle.fit_glm([0, 1, 2], [1, 2, 4])
with threadpoolctl.threadpool_limits(3):
    assert threads() == {{3}}
"""


@pytest.mark.parametrize("host", ["contextlib.nullcontext()", "threadpoolctl.threadpool_limits(4)"])
def test_overlapping_calls_hold_blas_and_then_let_go(host, python):
    finished = python(OVERLAPPING.format(host=host), OPENBLAS_NUM_THREADS="2")
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize(
    "call",
    [
        "linear_sum_assignment(cost[:40, :40])",
        "solve_assignment(cost, n_threads=2)",
        "match(long, long[::-1] + 1, numpy.eye(12), family='gaussian', n_threads=2)",
        "match(long, long[::-1] + 1, numpy.eye(12), family='gaussian', progress=True)",
        "fit_glm(long[:20000], abs(long[20000:40000]), n_threads=2)",
    ],
)
def test_exit_under_a_daemon_thread(call, python):
    finished = python(f"""
import threading, time, numpy, unshuffle
rng = numpy.random.default_rng(0)
cost, long = rng.random((700, 700)), rng.normal(size=(200_000, 12))
def work():
    while True:
        unshuffle.{call}
threading.Thread(target=work, daemon=True).start()
time.sleep(1)""")
    assert finished.returncode == 0, finished.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no control groups")
@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/jobs/7/step",
            {
                "jobs/cpu.max": "150000 100000",
                "jobs/7/cpu.max": "max 100000",
                "jobs/7/memory.max": "5000",
                "jobs/7/step/memory.max": "max",
            },
        ),
        (
            "4:memory:/jobs/7\n3:cpu,cpuacct:/jobs",
            {
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
                "cpu/jobs/cpu.cfs_quota_us": "200000",
                "cpu/jobs/cpu.cfs_period_us": "100000",
                "memory/jobs/memory.limit_in_bytes": "5000",
            },
        ),
    ],
)
def test_limits_of_nested_control_groups(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_machine, "_MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    assert (_machine._cores_within.__wrapped__(64), _machine.available_bytes()) == (2, 5000)


def test_joblibs_count_of_cores_holds(python):
    code = "from unshuffle._threads import thread_count; print(thread_count(None), thread_count(5))"
    assert python(code, LOKY_MAX_CPU_COUNT="1").stdout.split() == ["1", "5"]


@pytest.mark.parametrize(
    ("number", "error"), [(signal.SIGTERM, SystemExit), (signal.SIGINT, KeyboardInterrupt)]
)
def test_a_signal_that_lands_in_a_finaliser_is_not_lost(number, error):
    class Doomed:
        def __del__(self):
            signal.raise_signal(number)

    def work():
        with before_termination():
            Doomed()
            for _ in range(1000):
                time.sleep(0.01)

    usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
    before = signal.signal(number, usual)
    try:
        with pytest.raises(error):
            work()
    finally:
        signal.signal(number, before)
