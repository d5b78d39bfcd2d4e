"""Each route of `fit` still gives the answer that is on record, to well within its own error.

After a change that is meant to move them, and that the scoreboard bears out, record them again by
running this file.
"""

import json
import runpy
import warnings
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

RECORD = Path(__file__).with_name("golden.json")
fits = runpy.run_path(str(RECORD.parents[1] / "results" / "write_format2.py"))["fits"]


def figures(result):
    def rounded(values):
        return [float(f"{value:.5g}") for value in np.ravel(np.asarray(values))[:40]]

    return {
        "detected": result.mismatch_detected,
        "rate and bound": rounded([result.mismatch_rate, result.mismatch_bound]),
        "mean probability": rounded(np.nanmean(np.asarray(result.probability))),
        "coef": rounded(result.coef),
        "std_err": rounded(result.std_err),
        "pairing": np.asarray(result.pairing).tolist(),
    }


def fitted():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {name: figures(result) for name, result in fits()}


def test_each_route_gives_the_answer_on_record(subtests):
    found, recorded = fitted(), json.loads(RECORD.read_text())
    assert found.keys() == recorded.keys()
    for name, then in recorded.items():
        with subtests.test(name):
            now = found[name]
            assert now["detected"] == then["detected"]
            for figure in ("rate and bound", "mean probability"):
                assert_allclose(now[figure], then[figure], atol=0.01)
            assert_allclose(now["std_err"], then["std_err"], rtol=0.05)
            assert (abs(np.subtract(now["coef"], then["coef"])) / then["std_err"]).max() < 0.05
            assert np.equal(now["pairing"], then["pairing"]).mean() >= 0.98


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in fitted().items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
