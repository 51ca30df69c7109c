import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

import signalanalysis as sa
from signalanalysis.dsp.transforms import DOWER_FORWARD, lead_weights


def test_inverse_dower_is_the_pseudo_inverse_of_dowers_matrix():
    np.testing.assert_allclose(lead_weights("Inverse Dower"), np.linalg.pinv(DOWER_FORWARD), atol=6e-4)


def test_kors_rows_have_the_published_sums():
    np.testing.assert_allclose(lead_weights("kors").sum(axis=1), [0.96, 0.87, -0.75])


@pytest.mark.parametrize(
    ("method", "correlations", "errors_uv"),
    [
        ("kors", (0.983, 0.952, 0.728), (26, 37, 92)),
        ("dower", (0.956, 0.977, 0.367), (52, 30, 166)),
        ("plsv", (0.990, 0.957, 0.653), (48, 36, 104)),
        ("qlsv", (0.948, 0.953, 0.634), (33, 43, 97)),
    ],
)
def test_derived_leads_against_measured_frank_leads(shared, method, correlations, errors_uv):
    ecg = sa.read(next((shared / "data" / "ptb").rglob("s0010_re.hea")))
    band = butter(2, (0.5, 150), "bandpass", fs=1000, output="sos")
    derived, measured = (
        sosfiltfilt(band, sa.Vcg(ecg, method=name).to_array(), axis=0)[2000:-2000]
        for name in (method, "measured")
    )
    found = [np.corrcoef(derived[:, axis], measured[:, axis])[0, 1] for axis in range(3)]
    np.testing.assert_allclose(found, correlations, atol=0.01)
    np.testing.assert_allclose(1000 * np.sqrt(np.mean((derived - measured) ** 2, axis=0)), errors_uv, atol=2)
