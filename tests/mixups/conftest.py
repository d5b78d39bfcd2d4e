import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def mice(rng):
    """Three genes of 2,000 show sex. Nothing shows the cage."""
    ids = pd.Index([f"m{k}" for k in range(16)], name="sample")
    sheet = pd.DataFrame({"sex": ["female", "male"] * 8, "cage": [1, 1, 2, 2] * 4}, ids)
    means = np.exp(rng.normal(4, 1.5, 2000) + rng.normal(0, 0.2, (16, 2000)))
    means[0::2, :3], means[1::2, :3] = [30_000, 1, 1], [20, 900, 500]
    counts = pd.DataFrame(rng.poisson(means * rng.uniform(0.5, 2, (16, 1))), ids).add_prefix("g")
    return sheet, counts.rename(columns={"g0": "Xist"})
