"""Real recordings. LUDB trained the model, so it shows only that nothing is absurd, never accuracy."""

import math

import pandas as pd
import pytest

import signalanalysis as sa


@pytest.mark.parametrize("method", ["model", "hermans"])
@pytest.mark.parametrize(("database", "count"), [("ludb", 134), ("ptbxl", 120), ("ptb", 12)])
def test_every_record_is_sensible(shared, database, count, method):
    headers = sorted((shared / "data" / database).rglob("*.hea"))
    gain = 1000 if database == "ludb" else None
    table = pd.DataFrame({h.stem: sa.read(h, gain=gain).measure(method=method).summary for h in headers}).T
    assert len(table) == count
    for key, (low, high) in {"heart_rate_bpm": (35, 170), "qrs_ms": (55, 230), "qt_ms": (230, 600)}.items():
        assert table[key][~table[key].between(low, high)].to_dict() == {}, key


def test_ludb_gives_intervals_but_no_amplitude_until_the_gain_is_given(shared):
    record = shared / "data" / "ludb" / "1"
    with pytest.warns(sa.SignalWarning, match="gain=1000"):
        wrong = sa.read(record).measure()
    right = sa.read(record, gain=1000).measure()
    assert wrong.flags[0].code == "inconsistent_gains"
    assert wrong.summary["qt_ms"] == pytest.approx(right.summary["qt_ms"], abs=8)
    withheld = [key for key in right.summary if "_mv" in key or key.endswith(("_deg", "tcrt", "roundness"))]
    assert all(math.isnan(wrong.summary[key]) and math.isfinite(right.summary[key]) for key in withheld)
    assert wrong.leads.filter(like="_mv").isna().all().all()
    assert wrong.median_vcg.empty
    assert right.settings["read_options"] == {"gain": 1000}


@pytest.mark.parametrize(
    "name", ["braveheart_example1", "braveheart_example2", "braveheart_example4", "egm_sinus"]
)
def test_rate_qt_and_axis_agree_with_ge_12sl(shared, name):
    ecg = sa.read(shared / "formats" / "muse-xml" / f"{name}.xml")
    summary, device = ecg.measure().summary, ecg.meta["device"]
    for key, tolerance in {"heart_rate_bpm": 1, "qt_ms": 25, "qrs_axis_deg": 5}.items():
        assert summary[key] == pytest.approx(device[key], abs=tolerance), key


@pytest.mark.filterwarnings("ignore::signalanalysis.SignalWarning")
@pytest.mark.parametrize("start", [None, 4.8])
def test_an_unconnected_chest_electrode_gives_no_vcg(shared, start):
    result = sa.read(shared / "formats/workmate/text-export", start=start).measure()
    assert [flag.leads for flag in result.flags if flag.code == "flat_lead"] == [("V4",)]
    assert math.isnan(result.summary["qrs_area_mv_ms"])


@pytest.mark.filterwarnings("ignore::signalanalysis.SignalWarning")
def test_a_ventricular_drive_train_is_paced(shared):
    result = sa.read(shared / "formats/prucka/prucka.inf").measure()
    assert "paced" in [flag.code for flag in result.flags]
    assert result.summary["median_class"] == "paced"


def test_a_sinus_tachycardia_is_no_av_block(shared):
    flags = sa.read(shared / "data/mitdb/215", stop=300).measure().flags
    assert "unconducted_p" not in [flag.code for flag in flags]
