import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from unshuffle._dask.packing import packed

EDGES = [0, -1, 255, 256, 2**15, -(2**15) - 1, 2**31 - 1, 2**31, -(2**31) - 1, 2**53 + 1]


@given(st.sampled_from(EDGES) | st.floats() | st.just(-0.0), st.integers(0, 2999), st.booleans())
def test_arrays_come_back_bit_for_bit(odd, place, turned):
    array = np.arange(3000).astype(type(odd)) % 7
    array[place] = odd
    array = array.reshape(-1, 3).T if turned else array[::2]
    found = pickle.loads(packed(array))
    assert (found.dtype, found.shape) == (array.dtype, array.shape)
    assert found.tobytes() == array.tobytes()
    assert found.flags.f_contiguous


@pytest.mark.parametrize("dtype", [int, float])
def test_counts_take_one_byte(rng, dtype):
    frame = pd.DataFrame(rng.poisson(5, (10_000, 4)).astype(dtype))
    assert len(packed(frame)) < 1.1 * frame.size
    pd.testing.assert_frame_equal(pickle.loads(packed(frame)), frame)
