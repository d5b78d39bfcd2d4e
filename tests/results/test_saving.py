"""Today's results survive saving, and saving harms nothing."""

import signal
import sys
from dataclasses import fields
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import unshuffle

FIT = Path(__file__).parent / "format1" / "fit.npz"


@pytest.mark.filterwarnings("ignore::unshuffle.UnshuffleWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        unshuffle.fit,
        partial(unshuffle.fit, formula="1"),
        partial(unshuffle.fit, match_covariates="wind", overlap="auto", fit_intercept=0),
        unshuffle.two_step,
        partial(unshuffle.alternating_ml, formula="bs(temp, df=4) + C(sky)"),
        unshuffle.admm,
        unshuffle.fit_glm,
    ],
)
def test_every_field_comes_back(estimator, frames, tmp_path):
    X, Y, _ = frames
    result = estimator(X, Y)
    result.save(tmp_path / "model")
    again = unshuffle.load(tmp_path / "model")
    for name in (
        item.name for item in fields(result) if item.name not in ("_encoding", "_posterior")
    ):
        np.testing.assert_equal(getattr(again, name), getattr(result, name))
    if getattr(result, "probability", None) is not None:
        np.testing.assert_array_equal(again.draw_pairings(3), result.draw_pairings(3))
    assert again.summary() == result.summary()
    np.testing.assert_array_equal(again.predict(X), result.predict(X))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no permission bits")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_permissions(mode, tmp_path):
    (path := tmp_path / ("m" * 250)).touch()
    path.chmod(mode)
    unshuffle.load(FIT).save(path)
    assert (path.stat().st_mode & 0o777, list(tmp_path.iterdir())) == (mode, [path])
    assert unshuffle.load(path).method == "fit"


def test_sigterm_leaves_the_old_file_and_no_draft(tmp_path, python):
    (path := tmp_path / "model.npz").write_text("old")
    finished = python(f"""
import signal, numpy, unshuffle
numpy.savez_compressed = lambda *_, **__: signal.raise_signal(signal.SIGTERM)
unshuffle.load({str(FIT)!r}).save({str(path)!r})""")
    assert finished.returncode == (
        128 + signal.SIGTERM if sys.platform == "win32" else -signal.SIGTERM
    )
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
