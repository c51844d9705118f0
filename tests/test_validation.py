import numpy as np
import pytest

import qtanner_stim as qs


def test_numpy_flags_mean_what_pythons_do():
    def confidence(flag):
        decoder = qs.QTannerDecoder.from_check_matrix([[1, 1]], 0.1, [[1, 0]], confidence=flag)
        return decoder.decode([1]).failure_probability

    assert confidence(np.True_) == confidence(True) > 0
    assert confidence(np.False_) is None
    with pytest.raises(ValueError, match="confidence must be one of"):
        confidence(np.int64(1))
