import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

import signalanalysis as sa
from signalanalysis.core.channels import Channel
from signalanalysis.core.recording import Recording
from signalplot import egm

NAMES = ["II", "V1", "HRA", "HIS d", "HBE p", "CS 1-2", "CS 3-4", "RVA", "Lasso 1-2"]


@pytest.fixture
def study():
    samples = np.sin(np.arange(2000)[:, None] / 20 + np.arange(9)) * np.geomspace(2, 0.03, 9)
    return sa.Egm.from_array(samples, 1000, NAMES)


def channels(ax):
    return {line.get_label(): line for line in ax.lines if line.get_gid() == "channel"}


def texts(ax, gid):
    return [text.get_text() for text in ax.texts if text.get_gid() == gid]


def test_chosen_channels_and_span_are_stacked_to_scale(study):
    tracing = egm.plot(study, channels=["cs 1-2", "ii"], start=0.5, stop=1.5, mv_per_row={"CS 1-2": 0.4})
    lines = channels(tracing.ax)
    assert list(lines) == ["CS 1-2", "LII"]
    assert tracing.ax.get_xlim() == (0.5, 1.5)
    assert tracing.units_per_row["CS 1-2"] == 0.4
    for row, (name, line) in enumerate(lines.items()):
        wanted = study.data[name].iloc[500:1500]
        np.testing.assert_allclose(line.get_xdata(), wanted.index)
        drawn = (line.get_ydata() + row) * tracing.units_per_row[name]
        np.testing.assert_allclose(drawn, wanted - wanted.median(), atol=1e-9)


def test_each_scale_bar_is_as_tall_as_it_says(study):
    tracing = egm.plot(study)
    bars = [np.ptp(line.get_ydata()) for line in tracing.ax.lines if line.get_gid() == "scale"]
    said = [float(text.removesuffix(" mV")) for text in texts(tracing.ax, "scale")]
    np.testing.assert_allclose(np.multiply(bars, list(tracing.units_per_row.values())), said)
    assert tracing.units_per_row["LII"] == tracing.units_per_row["V1"]
    assert np.ptp(channels(tracing.ax)["Lasso 1-2"].get_ydata()) > 1  # 30 µV fills its row


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("palette", ["okabe-ito", "tol"])
def test_a_colour_for_each_catheter_that_stands_out(study, theme, palette):
    def luminance(colour):
        return np.power(to_rgb(colour), 2.2) @ [0.2126, 0.7152, 0.0722] + 0.05

    ax = egm.plot(study, theme=theme, palette=palette).ax
    colours = {name: line.get_color() for name, line in channels(ax).items()}
    assert colours["CS 1-2"] == colours["CS 3-4"]
    assert colours["HIS d"] == colours["HBE p"]
    assert len(set(colours.values())) == 6
    ratios = np.array([luminance(colour) / luminance(ax.get_facecolor()) for colour in colours.values()])
    assert (ratios > 3).all() if theme == "dark" else (ratios < 1 / 2).all()
    alone = egm.plot(study, theme=theme, palette=palette, channels="Lasso 1-2").ax
    assert channels(alone)["Lasso 1-2"].get_color() == colours["Lasso 1-2"]


def test_the_files_colours_are_used_unless_invisible():
    listed = [
        Channel("CS 1-2", kind="bipolar", colour="#ff0000"),
        Channel("LI", kind="surface", colour="#ffffff"),
    ]
    study = sa.Egm._from_recording(Recording.from_stored(np.zeros((9, 2)), 1000, listed))
    colours = [line.get_color() for line in channels(egm.plot(study, palette="file").ax).values()]
    assert colours[0] == "#ff0000"
    assert max(to_rgb(colours[1])) < 0.2


def test_calipers_and_annotations_chain(study):
    tracing = egm.plot(study)
    tracing.add_caliper(0.2, 0.575, label="TCL").add_caliper(0.3, 0.4).add_caliper(1, 1.045, channel="HIS d")
    tracing.add_annotation(1, "H", channel="his d").add_annotation(1.5, r"$\pace{ 6 mg$")
    tracing.figure.draw_without_rendering()
    assert texts(tracing.ax, "caliper") == ["TCL 375 ms", "100 ms", "45 ms"]
    assert texts(tracing.ax, "annotation") == ["H", r"$\pace{ 6 mg$"]
    bars = [line.get_xydata() for line in tracing.ax.lines if line.get_gid() == "caliper"]
    assert bars[0][:, 0].tolist() == [0.2, 0.575]
    assert bars[0][0, 1] < bars[1][0, 1] < tracing.ax.get_ylim()[1]  # overlapping ones are stacked
    assert -4 < bars[2][0, 1] < -3
    assert tracing.ax.get_xlim() == (0, 2)
    with pytest.raises(sa.SignalError, match="within the 0 to 2 s shown"):
        tracing.add_caliper(200, 575)


def test_the_files_annotations_are_drawn_only_when_asked(study):
    study.annotations = pd.DataFrame({"time": [0.2, 0.7, 1.9], "text": ["early", "RF on", "late"]})
    tracing = egm.plot(study, start=0.5, stop=1.5)
    assert texts(tracing.ax, "annotation") == []
    assert texts(tracing.add_annotations().ax, "annotation") == ["RF on"]


def long_study(spikes, rows):
    """Never held in memory: zeros, with one-sample spikes of 1 mV in a channel and -1 mV in the other."""

    def fetch(start, stop, columns):
        block = np.zeros((stop - start, 2), np.int16)
        block[spikes[(spikes >= start) & (spikes < stop)] - start] = (1000, -1000)
        return block[:, list(columns)]

    listed = tuple(Channel(name, gain=1000, kind="bipolar") for name in ("CS 1-2", "RVA"))
    return sa.Egm._from_recording(Recording(2000.0, rows, listed, fetch))


def test_an_hour_keeps_every_spike_in_little_memory():
    rows = 3600 * 2000 + 7
    spikes = np.array([0, *range(523_999, rows - 9000, 524_160), rows - 1])
    egm.plot(long_study(spikes, 100))  # loads fonts and modules
    tracemalloc.start()
    tracing = egm.plot(long_study(spikes, rows))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6  # the counts alone are 29 MB
    for row, (name, line) in enumerate(channels(tracing.ax).items()):
        time, values = line.get_xdata(), (line.get_ydata() + row) * tracing.units_per_row[name]
        assert len(time) <= 5000
        found = np.abs(values) > 0.5
        np.testing.assert_allclose(values[found], 1 - 2 * row)
        np.testing.assert_allclose(time[found], spikes / 2000, atol=3600 / 2500)


def test_zooming_in_reaches_the_samples():
    ax = egm.plot(long_study(np.array([100_001]), 200_000)).ax
    gc.collect()
    ax.set_xlim(49.9, 50.1)
    time, height = channels(ax)["CS 1-2"].get_data()
    assert time[height > 0].tolist() == [50.0005]


def test_gaps_survive_decimation_and_an_empty_channel_is_blank():
    samples = np.column_stack([np.sin(np.arange(100_000) / 9), np.full(100_000, np.nan)])
    samples[40_000:50_000, 0] = samples[77, 0] = np.nan
    lines = channels(egm.plot(sa.Egm.from_array(samples, 1000, ["CS 1-2", "RVA"])).ax)
    time, height = lines["CS 1-2"].get_data()
    assert np.isnan(height).tolist() == ((time >= 40) & (time < 50)).tolist()
    assert np.isnan(lines["RVA"].get_ydata()).all()


def test_a_real_study_keeps_the_labs_order(shared):
    study = sa.read(shared / "formats/labsystem/bard-avnrt.txt")
    lines = channels(egm.plot(study).ax)
    assert list(lines) == list(study.data.columns)
    assert len({line.get_color() for line in lines.values()}) == 4  # surface, CS, His and RV
    assert np.corrcoef(lines["HIS d"].get_ydata(), study.data["HIS d"])[0, 1] == pytest.approx(1)
