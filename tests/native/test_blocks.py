import numpy as np
import pytest

from thiele.native.blocks import arrange


@pytest.mark.parametrize("size", [0, 1, 17, 5000])
@pytest.mark.parametrize("ranges", [(1, 1, 1), (240, 12, 3), (1200, 3000, 1), (9000, 9000, 9000)])
@pytest.mark.parametrize("width", [1, 32])
def test_packs_are_alike_full_and_longest_first(size, ranges, width):
    random = np.random.default_rng(size)
    keys = np.array([random.choice(random.integers(0, top, 9), size) for top in ranges], np.int32)
    keys[1] -= 2000
    order, starts = arrange(keys, width)
    assert (order.dtype, starts.dtype) == (np.uint32, np.int64)
    assert order.tolist() == np.lexsort((-keys[0], keys[1], keys[2])).tolist()
    expected, kinds = [], keys[1:, order].T.tolist()
    for place, kind in enumerate(kinds):
        if not expected or kind != kinds[place - 1] or place - expected[-1] == width:
            expected.append(place)
    assert starts.tolist() == [*expected, size]
