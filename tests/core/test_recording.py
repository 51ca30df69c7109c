import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.core.channels import Channel
from signalanalysis.core.leads import channel_name, unique_names
from signalanalysis.core.output import spreadsheet_text, staged
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.core.statistics import median_along


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("I", "LI"),
        ("ii", "LII"),
        ("Lead III", "LIII"),
        ("Lead I (Einthoven)", "LI"),
        ("AVR", "aVR"),
        ("ECG V2", "V2"),
        ("MDC_ECG_LEAD_aVF", "aVF"),
        ("vx", "x"),
        ("ECG-I", "LI"),
        ("Lead - II", "LII"),
        ("-aVR", "-aVR"),
        ("Lead -aVR", "Lead -aVR"),
        ("MLII", "MLII"),
        ("ECG1", "ECG1"),
        ("CS 1-2", "CS 1-2"),
    ],
)
def test_lead_spellings(label, name):
    assert channel_name(label) == name


def test_numbering_repeats_never_takes_another_channels_name():
    assert unique_names(["a", "a", "a_2", "a"]) == ["a", "a_3", "a_2", "a_4"]


def test_two_channels_of_one_name_are_both_kept():
    with pytest.warns(sa.SignalWarning, match="ECG_2"):
        ecg = sa.Ecg.from_array([[1, 2], [3, 4]], 500, ["ECG", "ECG"])
    assert ecg.data["ECG"].tolist() == [1, 3]
    assert ecg.data["ECG_2"].tolist() == [2, 4]


def test_limb_leads_are_derived_and_a_gap_reaches_only_those_that_use_it():
    data = sa.Ecg.from_array([[9, 4, 2], [np.nan, 4, 2], [9, 4, np.nan]], 500, ["v1", "II", "i"]).data
    assert data.iloc[0].to_dict() == {"LI": 2, "LII": 4, "LIII": 2, "aVR": -3, "aVL": 0, "aVF": 3, "V1": 9}
    assert data.iloc[1].dropna().index.tolist() == ["LI", "LII", "LIII", "aVR", "aVL", "aVF"]
    assert data.iloc[2].dropna().index.tolist() == ["LII", "V1"]


def test_cropping_keeps_times_and_leaves_out_the_stop():
    marks = [Annotation(0.1), Annotation(0.3), Annotation(0.6)]
    whole = Recording.from_stored(
        np.arange(10)[:, None], 10, [Channel("a", gain=2, baseline=1)], annotations=marks
    )
    part = whole.crop(0.3, 0.6)
    assert part.times().tolist() == [0.3, 0.4, 0.5]
    assert part.samples().ravel().tolist() == [1, 1.5, 2]
    assert part.annotations == [Annotation(0.3)]
    with pytest.raises(sa.SignalError, match="runs from 0 to 1 s"):
        whole.crop(2, 3)


def test_the_users_array_is_copied_and_converted():
    samples = np.array([[1000.0], [2000.0]])
    ecg = sa.Ecg.from_array(samples, 500, ["V1"], units="µV")
    samples[:] = 0
    assert ecg.data["V1"].tolist() == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sa.Ecg.from_array(np.zeros((2, 100)), 500, ["I", "II"]), "transpose"),
        (lambda: sa.Ecg.from_array(np.zeros((12, 5000)), 500), "transpose"),
        (lambda: sa.Ecg.from_array(np.zeros((5, 1)), 0), "fs must be"),
        (lambda: sa.Ecg.from_array([["a"]], 500), "numbers"),
        (lambda: sa.Ecg.from_dataframe(pd.DataFrame({"I": [1.0, 2.0]})), "pass fs="),
        (lambda: sa.Ecg.from_dataframe(pd.DataFrame({"I": 0.0}, [0, 0.1, 0.2, 0.3, 0.9])), "evenly spaced"),
    ],
)
def test_unusable_arrays_and_frames(make, cause):
    with pytest.raises(sa.SignalError, match=cause) as caught:
        make()
    assert isinstance(caught.value, ValueError)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "out.txt"
    target.write_text("old")
    with pytest.raises(RuntimeError), staged(target, overwrite=True) as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.txt", "old")]


def test_a_side_file_never_replaces_an_input(tmp_path):
    source = tmp_path / "run.dat"
    source.write_text("input")
    with (
        pytest.raises(sa.SignalError, match="is an input"),
        staged(tmp_path / "run.hea", overwrite=True, inputs=[source]) as temporary,
    ):
        temporary.write_text("header")
        temporary.with_suffix(".dat").write_text("samples")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("run.dat", "input")]


def test_spreadsheet_text():
    cells = ["=1+1", " @x", "-2", "V1", ""]
    assert [spreadsheet_text(cell) for cell in cells] == ["'=1+1", "' @x", "'-2", "V1", ""]


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_median_along_equals_numpys(axis):
    values = np.random.default_rng(0).normal(size=(7, 8, 9))
    values[values > 1.2] = np.nan
    np.testing.assert_allclose(median_along(values, axis), np.nanmedian(values, axis))


def test_writing_says_when_a_format_drops_a_warning_about_the_values(tmp_path):
    sa.simulate_ecg(duration=1).ecg.write(tmp_path / "mv.csv")
    with pytest.warns(sa.SignalWarning, match="does not store the flag normalised"):
        sa.Ecg(tmp_path / "mv.csv", normalise=True).write(tmp_path / "scaled.csv")
