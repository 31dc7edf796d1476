import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_adaptive.simulation import simulate_erp, simulate_motor_imagery


@pytest.mark.parametrize("simulate", [simulate_motor_imagery, simulate_erp])
def test_seeded_and_each_drift_acts(simulate):
    plain = simulate(10, n_channels=8).get_data()
    assert_array_equal(simulate(10, n_channels=8).get_data(), plain)
    for change in ("seed", "subject", "gains", "background", "jump", "slow_drift"):
        assert not np.allclose(
            simulate(10, n_channels=8, **{change: 1}).get_data(), plain, atol=1e-7
        )
    with pytest.raises(ValueError, match="gains must be"):
        simulate(gains=-1)


def test_gains_scale_signal_and_patterns_alike():
    (plain, before), (raw, after) = (
        simulate_motor_imagery(4, gains=g, return_patterns=True) for g in (0, 0.5)
    )
    assert_allclose(raw.get_data(), plain.get_data() * (after / before)[0, :, None])
    assert [plain.ch_names[k] for k in before.argmax(axis=1)] == ["C4", "C3"]


def test_erp_shares_and_noise_correlation():
    raw = simulate_erp(200, target_share=0.125)
    assert raw.annotations.count() == {"standard": 175, "target": 25}
    data = raw.get_data(["Cz", "Pz"])
    assert np.corrcoef(data)[0, 1] > 0.2
    assert np.corrcoef(data[0, 1:], data[0, :-1])[0, 1] > 0.4
