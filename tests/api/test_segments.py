import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.io.wfdb_samples import wfdb_package

wfdb = wfdb_package()
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # pandas, about wfdb's own code


@pytest.fixture(scope="module")
def simulation():
    return sa.simulate_ecg(duration=8.2, ectopic_every=4, noise_mv=0.002)


def marks(text):
    """An annotation table from "time type time type ..."."""
    words = text.split()
    return pd.DataFrame({"time": list(map(float, words[::2])), "type": words[1::2]})


RAMP = sa.Ecg.from_array(np.arange(1.0, 401), 100, ["II"])
TWO_BEATS = marks("0.5 ( 0.55 p 0.6 ) 0.7 ( 0.75 N 0.8 ) 1.0 t 1.09 ) 2.0 ( 2.05 V 2.1 ) 2.3 t 2.39 )")


@pytest.mark.parametrize(("pad", "before"), [("after", 0), ("before", 20), ("both", 10)])
def test_padding(pad, before):
    segments = RAMP.segment(TWO_BEATS, pad=pad)
    assert segments.samples.shape == (2, 60, 1)
    assert segments.samples[0, :, 0].tolist() == list(range(51, 111))
    assert segments.samples[1, :, 0].tolist() == [0] * before + list(range(201, 241)) + [0] * (20 - before)
    assert segments.beats["label"].tolist() == ["N", "V"]
    assert segments.beats["origin"][1] == pytest.approx(2 - before / 100)


@pytest.mark.parametrize(("centre", "peaks"), [("P", [56]), ("R", [76, 206]), ("t", [101, 231])])
@pytest.mark.parametrize("length", [None, 0.2, 2.0])
def test_centring(centre, peaks, length):
    samples = RAMP.segment(TWO_BEATS, centre=centre, length=length, fill=np.nan).samples
    assert samples[:, samples.shape[1] // 2, 0].tolist() == peaks
    assert np.isfinite(samples[0]).sum() == (60 if length != 0.2 else 15 if centre == "P" else 20)


def test_filling_with_the_signal_itself():
    samples = RAMP.segment(TWO_BEATS, centre="R", length=2, fill="signal").samples[:, :, 0]
    np.testing.assert_array_equal(samples[0], [np.nan] * 25 + list(range(1, 176)))
    np.testing.assert_array_equal(samples[1], range(106, 306))


def test_beats_with_no_limits_and_no_beats():
    table = RAMP.segment(marks("0.1 + 1.0 N 2.0 A")).beats
    np.testing.assert_allclose(table[["start", "stop"]], [[0.75, 1.45], [1.75, 2.45]])
    with pytest.warns(sa.SignalWarning, match="no QRS is marked"):
        assert RAMP.segment(marks("0.1 +"), length=0.5).samples.shape == (0, 50, 1)


def test_sinus_beats_from_our_own_delineation(simulation):
    normal = simulation.waves.query("wave == 'QRS' and `class` == 'dominant'")["onset"]
    segments = simulation.ecg.segment(beats="sinus", centre="R")
    np.testing.assert_allclose(segments.beats["qrs_onset"], normal, atol=0.012)
    assert np.ptp(segments.samples[:, :, 10].argmax(axis=1)) <= 1
    assert len(simulation.ecg.segment()) == 8


@pytest.mark.parametrize(
    "options",
    [
        {"beats": "good"},
        {"pad": "left"},
        {"centre": "Q"},
        {"centre": "R", "pad": "after"},
        {"length": 0},
        {"fill": "edge"},
    ],
)
def test_unusable_options(options):
    with pytest.raises(sa.SignalError):
        RAMP.segment(TWO_BEATS, **options)


def test_waves_are_written_as_ecgpuwave_does(simulation, tmp_path):
    ecg = sa.read(simulation.ecg.write(tmp_path / "r.hea"))
    ecg.write_annotations(tmp_path / "r.pu", simulation.waves)
    written = wfdb.rdann(str(tmp_path / "r"), "pu")
    assert "".join(written.symbol[:9]) == "(p)(N)(t)"
    assert written.num[:9].tolist() == [0, 0, 0, 1, 0, 1, 2, 0, 2]
    assert written.sample[[0, 2, 3, 5, 8]].tolist() == [170, 220, 250, 295, 450]
    from_file, direct = ecg.segment("pu"), ecg.segment(simulation.waves)
    np.testing.assert_array_equal(from_file.samples, direct.samples)
    assert from_file.beats["label"].tolist() == ["N", "N", "N", "premature"] * 2
    with pytest.raises(sa.SignalError, match="overwrite"):
        ecg.write_annotations(tmp_path / "r.pu")


def test_a_part_of_a_record_counts_samples_as_the_record_does(simulation, tmp_path):
    part = sa.read(simulation.ecg.write(tmp_path / "r.hea"), start=4)
    part.write_annotations(tmp_path / "r.pu", part.measure(), lead="II")
    written = wfdb.rdann(str(tmp_path / "r"), "pu")
    assert written.sample[written.symbol.index("N")] == pytest.approx(4.54 * 500, abs=10)
    assert set(written.chan) == {1}
    assert part.read_annotations("pu")["sample"].tolist() == (written.sample - 2000).tolist()


def test_segments_from_public_annotation_files(shared):
    record = next((shared / "data" / "ludb").rglob("1.hea")).with_suffix("")
    reference = wfdb.rdann(str(record), "ii")
    table = sa.read(record, gain=1000).segment("ii").beats
    np.testing.assert_allclose(table["qrs_peak"] * 500, reference.sample[np.array(reference.symbol) == "N"])

    record = next((shared / "data" / "mitdb").glob("*.hea")).with_suffix("")
    reference = wfdb.rdann(str(record), "atr", sampto=360 * 60 - 1)
    segments = sa.read(record, stop=60).segment("atr", centre="R", length=0.6)
    assert segments.beats["label"].tolist() == [label for label in reference.symbol if label not in '+~|"x']


def test_what_is_doubtful_about_the_waves_is_said():
    ecg = sa.simulate_ecg().ecg
    result = ecg.measure()
    with pytest.warns(sa.SignalWarning, match="no beat classes"):
        assert set(ecg.segment(result.waves, beats="sinus").beats["label"]) == {"unclassified"}
    with pytest.warns(sa.SignalWarning, match="gives no beats"):
        ecg.segment(result.beats)
    with pytest.warns(sa.SignalWarning, match="measurements are not of"):
        sa.demo_ecg().segment(result)
