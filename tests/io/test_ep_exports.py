"""The text exports of EnSite, LabSystem Pro and CardioLab."""

import json

import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.core.leads import printed_name
from signalanalysis.io.registry import read_recording
from tests.samples import ensite, labsystem, prucka
from tests.samples.csv import NAMES, twelve_leads


def rewritten(path, change, encoding="utf-8"):
    path.write_bytes(change(path.read_text()).encode(encoding))
    return path


def assert_right(sample, path=None):
    signal = sa.read(path or sample.path)
    assert (signal.fs, signal.meta["format"]) == (sample.fs, sample.format)
    for name, values in sample.values_mv.items():
        np.testing.assert_allclose(signal.data[name], values, atol=1e-12)
    return signal


RESAVED = {
    "as exported": lambda text: text,
    "old Mac": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "padded": lambda text: text.replace("\n", " \n"),
    "lower case": lambda text: text.replace("[Data]", "[data]").replace("Range", "range"),
}


@pytest.mark.parametrize("format", [ensite, labsystem, prucka])
@pytest.mark.parametrize("change", RESAVED)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_resaved_export_reads_the_same(tmp_path, format, change, encoding):
    sample = format.write(tmp_path)
    for path in tmp_path.iterdir():
        rewritten(path, RESAVED[change], encoding)
    assert_right(sample)


@pytest.mark.parametrize("format", [ensite, labsystem, prucka])
def test_a_cut_export_warns_and_keeps_its_whole_rows(tmp_path, format):
    sample = format.write(tmp_path)
    rewritten(sample.path, lambda text: text[: text.index("\n", len(text) // 2) + 4])
    with pytest.warns(sa.SignalWarning, match="cut short"):
        data = sa.read(sample.path).data
    np.testing.assert_allclose(data["LI"], sample.values_mv["LI"][: len(data)], atol=1e-12)


def test_ensite_keeps_its_last_row_and_hides_its_study(tmp_path):
    ecg = assert_right(ensite.write(tmp_path))
    assert (type(ecg), list(ecg.data), ecg.meta["recorded_at"]) == (
        sa.Ecg,
        NAMES,
        "2020-09-13T12:26:40+00:00",
    )
    assert [key for key, value in ecg.meta.items() if "study_of" in str(value)] == ["patient"]


def test_ensite_without_its_preamble_or_with_decimal_commas(tmp_path):
    sample = ensite.write(tmp_path)
    assert_right(sample, rewritten(sample.path, lambda text: text[text.index("t_dws,t_secs") :]))
    assert_right(sample, rewritten(sample.path, lambda text: text.replace(",", ";").replace(".", ",")))


def test_ensite_with_its_columns_in_another_order(tmp_path):
    sample = ensite.write(tmp_path)
    pd.read_csv(sample.path, skiprows=11, index_col=False)[:-1].iloc[:, ::-1].to_csv(sample.path, index=False)
    assert list(assert_right(sample).data) == NAMES


def test_ensite_with_only_t_ref_of_its_times(tmp_path):
    sample = ensite.write(tmp_path)

    def trimmed(text):
        return "".join(line.split(",", 3)[-1] for line in text[text.index("t_dws,t_secs") :].splitlines(True))

    assert list(assert_right(sample, rewritten(sample.path, trimmed)).data) == NAMES


@pytest.mark.parametrize(
    ("label", "element", "kind"), [("RV(D-2)_c0", "Bipolar", "bipolar"), ("c12", "Unipolar", "unipolar")]
)
def test_ensite_catheters_stay_in_mv_however_small(tmp_path, label, element, kind):
    values = twelve_leads()[:, :1] / 100
    (tmp_path / "a.csv").write_text(ensite.text(values, [label], f"EP_Catheter_{element}_Waveforms_Raw"))
    recording = read_recording(tmp_path / "a.csv")
    assert [(c.name, c.kind, c.highpass_hz, c.lowpass_hz) for c in recording.channels] == [
        (label, kind, 0.5, 100)
    ]
    np.testing.assert_allclose(recording.samples(), values)


def test_ensite_locations_are_not_read_as_voltages(tmp_path):
    (tmp_path / "a.csv").write_text(ensite.text(twelve_leads()[:, :1], ["c0x"], "Electrode_Locations"))
    with pytest.raises(sa.SignalError, match="Electrode_Locations, not waveforms"):
        sa.read(tmp_path / "a.csv")


def test_labsystem_describes_its_channels(tmp_path):
    recording = read_recording(labsystem.write(tmp_path).path)
    assert [c.kind for c in recording.channels] == ["surface", "surface", "bipolar", "bipolar"]
    assert {(c.highpass_hz, c.lowpass_hz, c.colour, c.digital) for c in recording.channels} == {
        (0.5, 1000, "#00ff7f", True)
    }
    np.testing.assert_array_equal(recording.stored(), labsystem.counts())


def test_labsystem_reports_clipped_samples(tmp_path):
    counts = labsystem.counts()
    counts[10:13, 0], counts[50, 3] = 32767, -32768
    (tmp_path / "a.txt").write_text(labsystem.text(counts))
    with pytest.warns(sa.SignalWarning, match=r"clipped .* I \(3\), HIS d \(1\)"):
        flags = read_recording(tmp_path / "a.txt").flags
    assert [(flag.code, flag.leads) for flag in flags] == [("clipped_samples", ("LI", "HIS d"))]


def test_labsystem_takes_added_lines_and_a_garbled_count(tmp_path):
    sample = labsystem.write(tmp_path)
    assert_right(
        sample, rewritten(sample.path, lambda t: t.replace(": 600\n", ": 60009:05:01\nChannel paced: 3\n"))
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Mux format: 0", "Mux format: 1", "mux format 1"),
        ("exported: 4", "exported: 5", "states 5 channels, describes 4"),
        ("Range: 2mv", "Range:", "CS 1-2 has no Range"),
        ("Sample Rate: 1000", "Sample Rate: 2000", "1000 and 2000 Hz"),
        ("[Data]", "", "table of samples is not there"),
        ("[Data]\n", "[Data]\n1,2,3,40000\n", "16-bit"),
    ],
)
def test_labsystem_refuses_what_it_cannot_vouch_for(tmp_path, old, new, message):
    with pytest.raises(sa.SignalError, match=message):
        sa.read(rewritten(labsystem.write(tmp_path).path, lambda text: text.replace(old, new)))


def test_real_labsystem_export(shared):
    folder = shared / "formats/labsystem"
    ((name, expected),) = json.loads((folder / "expected.json").read_text()).items()
    recording, data = read_recording(folder / name), sa.read(folder / name).data.rename(columns=printed_name)
    assert (list(data), len(data)) == (expected["channels"], expected["n_samples"])
    assert (recording.fs, recording.meta["start_clock"]) == (
        expected["sampling_rate_hz"],
        expected["start_time"],
    )
    assert {channel.unit for channel in recording.channels} == {expected["unit"]}
    for label, values in expected["first5_mv"].items():
        assert data[label].iloc[:5].tolist() == pytest.approx(values, abs=1e-6)
        assert [data[label].min(), data[label].max()] == pytest.approx(
            expected["min_max_mv"][label], abs=1e-6
        )
    assert (recording.stored() == 32767).sum() == expected["samples_at_32767"] == len(recording.flags)


def test_prucka_from_either_file_in_any_case_and_with_decimal_commas(tmp_path):
    sample = prucka.write(tmp_path)
    rewritten(sample.path, lambda text: text.replace(".", ","))
    header = (tmp_path / "case.inf").rename(tmp_path / "case.INF")
    assert_right(sample)
    assert assert_right(sample, header).meta["patient"] == {"name": "SAMPLE, SYNTHETIC"}
    kinds = [(c.kind, c.unit) for c in read_recording(header).channels[2:]]
    assert kinds == [("bipolar", "mV"), ("bipolar", "mV"), ("other", "mmHg")]


def test_prucka_description_does_not_carry_the_name_into_outputs(tmp_path):
    sample = prucka.write(tmp_path)
    rewritten(tmp_path / "case.inf", lambda text: text.replace("Baseline", "Mr Sample 12345678, VT 320"))
    assert sa.read(sample.path).comments == ["Mr [removed] [removed], VT 320"]


@pytest.mark.parametrize("rate", ["1,953", "2.000"])
def test_a_rate_with_a_thousands_mark_is_asked_for(tmp_path, rate):
    sample = prucka.write(tmp_path)
    rewritten(tmp_path / "case.inf", lambda text: text.replace("977", rate))
    with pytest.raises(sa.SignalError, match="fs"):
        sa.read(sample.path)


def test_prucka_binary(tmp_path):
    sample = prucka.write(tmp_path)
    sample.path.unlink()
    content = prucka.values().astype("<f8").tobytes()
    (tmp_path / "case.bin").write_bytes(content)
    assert_right(sample, tmp_path / "case.inf")
    (tmp_path / "case.bin").write_bytes(content[:-3])
    with pytest.warns(sa.SignalWarning, match="states 600 samples and holds 599"):
        sa.read(tmp_path / "case.bin")
    (tmp_path / "case.bin").write_bytes(prucka.values().astype("<f4").tobytes())
    with pytest.raises(sa.SignalError, match="not those of 600 samples of 5 float64"):
        sa.read(tmp_path / "case.bin")


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("3/4/2021 1:02:03 PM", "2021-03-04T13:02:03"),
        ("23/04/2021 13:02:03", "2021-04-23T13:02:03"),
        ("03.04.2021 13:02:03", "2021-04-03T13:02:03"),
        ("03/04/2021 13:02:03", None),
    ],
)
def test_prucka_dates_are_read_only_if_certain(tmp_path, start, expected):
    sample = prucka.write(tmp_path)
    (tmp_path / "case.inf").write_text(prucka.header(600, start))
    assert sa.read(sample.path).meta.get("recorded_at") == expected


def test_prucka_header_cut_within_its_last_label(tmp_path):
    sample = prucka.write(tmp_path)
    (tmp_path / "case.inf").write_text(prucka.header(600)[:-2])
    with pytest.warns(sa.SignalWarning, match="last label, 'A', may be cut short"):
        sa.read(sample.path)


def test_prucka_needs_two_files_that_agree(tmp_path):
    sample = prucka.write(tmp_path)
    np.savetxt(sample.path, prucka.values()[:, :4])
    with pytest.raises(sa.SignalError, match="has 4 columns, but case.inf lists 5"):
        sa.read(sample.path)
    alone = sample.path.rename(tmp_path / "alone.txt")
    with pytest.raises(FileNotFoundError, match="case.txt or case.bin"):
        sa.read(tmp_path / "case.inf")
    with pytest.raises(FileNotFoundError, match="alone.inf"):
        sa.read(alone, format="prucka")


def test_real_prucka_export(shared):
    folder = shared / "formats/prucka"
    ((name, expected),) = json.loads((folder / "expected.json").read_text()).items()
    with pytest.warns(sa.SignalWarning, match="clipped"):
        recording, data = (
            read_recording(folder / name),
            sa.read(folder / name).data.rename(columns=printed_name),
        )
    assert (list(data), len(data)) == (expected["channels"], expected["n_samples"])
    assert (recording.fs, recording.meta["recorded_at"]) == (expected["sampling_rate_hz"], expected["start"])
    assert recording.meta["channel_numbers"] == expected["channel_numbers"]
    assert {channel.unit for channel in recording.channels} == {expected["unit"]}
    assert {label: data[label].iloc[:5].tolist() for label in expected["first5_mv"]} == expected["first5_mv"]
    assert [label for label in data if not data[label].any()] == expected["all_zero_channels"]
    assert [list(flag.leads) for flag in recording.flags] == [expected["clipped_channels"]]
