import numpy as np
from mne.decoding import SPoC
from numpy.testing import assert_array_equal

import mne_adaptive as ma


def test_fitting_the_wrapped_decoder_leaves_the_data_alone(days):
    before = days[0].get_data()
    ma.AdaptiveSpatialFilter(SPoC(2, reg=0.1)).fit(days[0], np.arange(len(before)) / 10)
    assert_array_equal(days[0].get_data(), before)
