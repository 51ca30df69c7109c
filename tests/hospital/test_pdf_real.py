import warnings

import numpy as np
import pytest

import signalanalysis as sa
from signalanalysis.core.leads import channel_name
from signalanalysis.io.pdf.labels import labelled_strips
from signalanalysis.io.pdf.page import open_document, read_page
from signalanalysis.io.pdf.shapes import find_shapes
from signalanalysis.io.registry import read_recording

MUSE10, MUSE8 = "muse10_3x4_1rhythm.pdf", "muse8_3x4_250hz.pdf"
CARDIOSOFT, SCHILLER, PLOT = (
    "cardiosoft_rotated_15lead.pdf",
    "schiller_at102.pdf",
    "software_plot_of_dicom.pdf",
)
KEYS = {"rate_bpm": "heart_rate_bpm"} | {f"{wave}_axis": f"{wave}_axis_deg" for wave in ("p", "qrs", "t")}


def read(path, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*only 71 points")
        return sa.read(path, **options)


@pytest.mark.parametrize(
    ("name", "layout", "flags", "recorded", "age", "sex", "id", "person"),
    [
        (MUSE10, "3x4+1", ["composite"], "2009-10-21T09:59:17", 38, None, "502", "ETHGRTHGTR ETHGRTHGTR"),
        (MUSE8, "3x4", ["composite"], "2005-05-23T21:23:31", 34, "male", "011489952", "Oetest, McGeorge"),
        (
            CARDIOSOFT,
            "6x1, 6x1, 3x1",
            ["pages_joined"],
            "2021-02-05T13:36:10",
            20,
            "female",
            "1282423",
            "testmann, test",
        ),
        (
            SCHILLER,
            "6x1, 6x1",
            ["pages_joined", "coarse_traces"],
            "2021-02-05T13:39:33",
            20,
            "male",
            "1282423",
            "test testmann",
        ),
        (PLOT, "3x4+1", ["composite"], "2013-01-25T09:54:00", 42, "female", "642341", "Anonymous"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*only 71 points")
def test_printed_values(real, name, layout, flags, recorded, age, sex, id, person):
    path, expected = real("ecg-pdf", name)
    recording = read_recording(path)
    meta = dict(recording.meta)
    for key, value in expected["measurements"].items():
        assert meta["device"][KEYS.get(key, key)] == value
    assert (meta["mm_per_s"], meta["mm_per_mv"]) == (expected["mm_per_s"], expected["mm_per_mv"])
    assert (recording.fs, meta["layout"], len(meta["pages"])) == (500, layout, expected.get("n_pages", 1))
    assert [flag.code for flag in recording.flags] == flags
    assert (meta["recorded_at"], meta["age_years"], meta.get("sex")) == (recorded, age, sex)
    patient = meta.pop("patient")
    assert (patient["id"], patient["name"]) == (id, person)
    assert person not in str(meta) and "TEST" not in str(meta)


def test_statements(real):
    statements = {
        name: read(real("ecg-pdf", name)[0]).meta["statements"] for name in (MUSE8, MUSE10, SCHILLER)
    }
    assert len(statements[MUSE8]) == 8 and statements[MUSE8][3] == "Lateral infarct, age undetermined"
    assert len(statements[MUSE10]) == 4 and statements[MUSE10][0] == "Sinus bradycardia, 竇性緩脈"
    assert statements[SCHILLER] == ["SINUSRHYTHMUS", "LAGETYP NORMAL", "SONST NORMALES EKG"]


@pytest.mark.parametrize("name", [MUSE10, MUSE8])
def test_muse_traces(real, name):
    path, expected = real("ecg-pdf", name)
    ecg = read(path, fs=expected["sampling_rate_hz"])
    assert ecg.meta["points_per_s"] == expected["sampling_rate_hz"]
    for label, right in expected["traces"].items():
        drawn = ecg.data[channel_name(label.split()[0])].dropna()
        if f"{label} rhythm" in expected["traces"]:
            drawn = drawn.iloc[: right["n_points"]]
        assert (len(drawn), drawn.index[0]) == (right["n_points"], right["start_s"])
        np.testing.assert_allclose(drawn.iloc[:5], right["first5_mv"], atol=1e-4)
        np.testing.assert_allclose([drawn.min(), drawn.max()], right["min_max_mv"], atol=1e-4)


@pytest.mark.parametrize("name", [CARDIOSOFT, SCHILLER])
def test_traces_of_several_pages(real, name):
    path, expected = real("ecg-pdf", name)
    data, points = read(path, fs=4000).data, {}
    with open_document(path) as document:
        for page in (read_page(document, index, path) for index in range(expected["n_pages"])):
            points |= {
                s.lead: s.trace for s in labelled_strips(find_shapes(page)[0], page.phrases, False, path)
            }
    assert len(data.columns) == len(expected["traces"]) and not data.isna().any().any()
    for label, right in expected["traces"].items():
        trace, lead = points[channel_name(label)], data[channel_name(label)]
        assert len(trace.x) == right["n_points"]
        np.testing.assert_allclose(
            (trace.x[:5] - trace.x[0]) / expected["mm_per_s"], right["first5_time_s"], atol=1e-4
        )
        assert lead.index[-1] == pytest.approx(right["duration_s"], abs=1e-3)
        first = np.interp(right["first5_time_s"], lead.index, lead) - lead.iloc[0]
        np.testing.assert_allclose(first, right["first5_mv_relative_to_first_point"], atol=1e-3)
        assert lead.max() - lead.min() == pytest.approx(right["peak_to_peak_mv"], abs=4e-3)


def test_schiller_is_said_to_be_coarse(real):
    with pytest.warns(sa.SignalWarning, match="71 points a second"):
        sa.read(real("ecg-pdf", SCHILLER)[0])


def test_software_plot_against_its_source(real, shared):
    path, expected = real("ecg-pdf", PLOT)
    drawn, source = read(path, fs=1000).data, sa.read(shared / "formats/dicom/anonymous_ecg.dcm").data
    strip = drawn["LII"].dropna().to_numpy()
    lead = source["LII"].to_numpy()[: len(strip)]
    assert len(strip) / 1000 == pytest.approx(expected["duration_s"], abs=2e-3)
    assert np.ptp(strip) == pytest.approx(expected["peak_to_peak_mv_pdf"], abs=2e-3)
    by_lag = {lag: np.corrcoef(np.roll(strip, -lag), lead)[0, 1] for lag in range(-8, 9)}
    assert by_lag[0] == pytest.approx(expected["correlation_with_dicom_at_zero_lag"], abs=2e-3)
    assert max(by_lag.values()) == pytest.approx(expected["best_correlation"], abs=2e-3)
    assert abs(max(by_lag, key=by_lag.get)) == expected["best_lag_ms"]
    for name in drawn.columns.drop("LII"):
        part = drawn[name].dropna()
        assert 2450 < len(part) <= 2500
        assert np.corrcoef(part, source[name].loc[part.index])[0, 1] > 0.85


@pytest.mark.parametrize("name", [MUSE10, CARDIOSOFT])
def test_our_intervals_are_near_the_printed_ones(real, name):
    path, expected = real("ecg-pdf", name)
    summary = read(path).measure().summary
    assert summary["qrs_ms"] == pytest.approx(expected["measurements"]["qrs_ms"], abs=12)
    assert summary["qt_ms"] == pytest.approx(expected["measurements"]["qt_ms"], abs=25)


def test_no_column_of_a_tachycardia_loses_its_beats(shared):
    """The page shows 30 complexes, of which the columns' ends cut two."""
    leads, random = read(shared / "formats/ecg-pdf" / MUSE8).data, np.random.default_rng(0)
    for first in range(0, 60, 3):
        altered = leads.iloc[first:] * random.uniform(0.5, 2, 12) + random.normal(size=12)
        assert 28 <= len(sa.Ecg.from_dataframe(altered).detect_beats()) <= 30
