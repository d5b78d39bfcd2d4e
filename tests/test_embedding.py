"""Running inside other programs."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import unshuffle
from unshuffle import _core

pytestmark = pytest.mark.filterwarnings("ignore::unshuffle.AssumptionWarning")
ESTIMATORS = [unshuffle.two_step, unshuffle.alternating_ml, unshuffle.fit]
SIMD = ["baseline", "avx2", "avx512"]


@pytest.fixture(scope="module")
def data():
    return unshuffle.simulate(2500, 25, 6, random_state=0)


def answer(data, estimator=unshuffle.two_step, n_threads=2):
    result = estimator(data.X, data.Y, n_threads=n_threads)
    return result.pairing.tobytes() + result.coef.tobytes()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_answer_does_not_depend_on_the_threads(data, estimator):
    assert answer(data, estimator, 1) == answer(data, estimator, 3)


def test_calls_from_several_threads_at_once(data):
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(answer, [data] * 8)) == {answer(data)}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows has no fork")
@pytest.mark.filterwarnings("ignore:This process:DeprecationWarning")
def test_a_threaded_call_after_a_fork(data):
    before = answer(data)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(answer, [data]).get(timeout=120) == before


@pytest.mark.parametrize("n_threads", [1, 2])
def test_another_thread_runs_and_interrupts_a_call_that_would_take_hours(n_threads, data, rng):
    X, Y = rng.normal(size=(600_000, 12)), rng.normal(size=(600_000, 12))

    def interrupt():
        time.sleep(1)
        signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        unshuffle.match(X, Y, np.eye(12), family="gaussian", n_threads=n_threads)
    signal.signal(signal.SIGINT, previous)
    assert answer(data) == answer(data, n_threads=1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_inputs_may_be_read_only_strided_or_mapped(estimator, easy, tmp_path):
    np.save(tmp_path / "Y.npy", np.asfortranarray(np.repeat(easy.Y, 2, axis=0)))
    X, Y = easy.X[:, ::-1], np.load(tmp_path / "Y.npy", mmap_mode="r")[::2]
    X.flags.writeable = False
    assert (estimator(X, Y).pairing == estimator(easy.X, easy.Y).pairing).all()


def test_progress_goes_to_standard_error_on_request(easy, capsys):
    unshuffle.two_step(easy.X, easy.Y)
    assert capsys.readouterr() == ("", "")
    unshuffle.two_step(easy.X, easy.Y, progress=True)
    assert "two_step" in capsys.readouterr().err


def test_import_and_array_calls_load_no_heavy_package(python):
    code = """
import sys, unshuffle
data = unshuffle.simulate(50, 40, 3, random_state=0)
print(unshuffle.two_step(data.X, data.Y), file=sys.stderr)
print({'pandas', 'matplotlib', 'sklearn', 'pyarrow'} & set(sys.modules))"""
    assert python(code).stdout.strip() == "set()"


def test_a_missing_extra_gives_its_install_command(python):
    code = "import sys; sys.modules['sklearn'] = None; import unshuffle; unshuffle.ShuffledGLM"
    assert 'pip install "unshuffle[sklearn]"' in python(code).stderr


@pytest.mark.parametrize("simd", SIMD[: SIMD.index(_core.simd())])
def test_the_core_passes_its_tests_on_each_narrower_instruction_set(simd, python):
    folders = [str(Path(__file__).parent / name) for name in ("assignment", "glm")]
    code = f"""
import sys, pytest, unshuffle._core as core
assert core.simd() == {simd!r}
sys.exit(pytest.main(['-q', '-x', '-p', 'no:cacheprovider', *{folders}]))"""
    finished = python(code, UNSHUFFLE_SIMD=simd)
    assert finished.returncode == 0, finished.stdout[-3000:]
