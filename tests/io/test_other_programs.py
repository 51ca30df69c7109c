"""Tables as R, MATLAB and pandas save them by default."""

import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa


@pytest.fixture(scope="module")
def leads():
    return sa.simulate_ecg(duration=2).ecg.data


@pytest.mark.parametrize("stem", ["V", "Var", "Column", "X"])
@pytest.mark.parametrize("row_names", [False, True])
def test_numbered_headings_name_no_lead(leads, tmp_path, stem, row_names):
    table = pd.DataFrame(leads.to_numpy(), range(1, len(leads) + 1), [f"{stem}{n}" for n in range(1, 13)])
    table.to_csv(tmp_path / "a.csv", index=row_names)
    with pytest.warns(sa.SignalWarning, match="the columns are I, II"):
        pd.testing.assert_frame_equal(sa.read(tmp_path / "a.csv", fs=500, units="mV").data, leads)


def test_chest_leads_alone_keep_their_names(leads, tmp_path):
    leads.iloc[:, 6:].to_csv(tmp_path / "a.csv", index=False)
    pd.testing.assert_frame_equal(sa.read(tmp_path / "a.csv", fs=500, units="mV").data, leads.iloc[:, 6:])


def test_a_matlab_timetable(leads, tmp_path):
    table = (leads * 1000).add_suffix("_uV_").set_axis([f"{time:g} sec" for time in leads.index])
    table.to_csv(tmp_path / "a.csv", index_label="Time")
    pd.testing.assert_frame_equal(sa.read(tmp_path / "a.csv").data, leads)


def test_pandas_column_numbers_are_no_sample(leads, tmp_path):
    values = leads[["V1", "V2"]].to_numpy()
    pd.DataFrame(values).to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_allclose(sa.read(tmp_path / "a.csv", fs=500, units="mV").data, values, atol=1e-12)


def test_codes_beside_the_leads_are_not_leads(leads, tmp_path):
    table = leads.assign(age=60, R_peak=(leads["V5"] > 1).astype(int), ES=leads["V1"] * 2)
    table.to_csv(tmp_path / "a.csv", index=False)
    kinds = sa.read(tmp_path / "a.csv", fs=500, units="mV").header["kind"]
    assert kinds[["age", "R_peak", "ES"]].tolist() == ["other", "other", "surface"]


def test_a_dat_table_without_time_is_not_shifted_by_a_lead(leads, tmp_path):
    np.savetxt(tmp_path / "a.dat", np.column_stack([leads, leads.iloc[:, -3:]]))
    with pytest.raises(sa.SignalError, match="starts with the limb leads"):
        sa.read(tmp_path / "a.dat", fs=500)
