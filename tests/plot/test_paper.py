import warnings

import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

import signalanalysis as sa
import signalplot
from signalplot.ecg import plot_paper

STANDARD = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def lines(figure, gid):
    return [line for line in figure.axes[0].lines if line.get_gid() == gid]


def words(figure):
    return " ".join(text.get_text() for text in figure.axes[0].texts)


def on_page_mm(line):
    return line.get_transform().transform(line.get_xydata()) / line.figure.dpi * 25.4


def through_pdf(signal, folder, **options):
    pytest.importorskip("pypdfium2")
    return sa.read(signalplot.save(plot_paper(signal, **options), folder / "paper.pdf"))


@pytest.mark.parametrize(("speed", "gain"), [(25, 10), (50, 5)])
def test_traces_pulses_and_grid_are_true_on_the_page(ecg, speed, gain):
    figure = plot_paper(ecg, mm_per_s=speed, mm_per_mv=gain)
    strip, pulse = on_page_mm(lines(figure, "trace")[-1]), on_page_mm(lines(figure, "pulse")[-1])
    lead = ecg.data["LII"].iloc[: 500 * 250 // speed]
    np.testing.assert_allclose(strip[:, 0] - strip[0, 0], lead.index * speed, atol=1e-6)
    np.testing.assert_allclose(strip[:, 1] - pulse[0, 1], lead * gain, atol=1e-6)
    assert np.ptp(pulse[:, 1]) == pytest.approx(gain)
    for step in (1, 5):
        grid = on_page_mm(lines(figure, f"grid {step}")[0])
        for axis in grid[np.isfinite(grid[:, 0])].T:
            np.testing.assert_allclose(np.diff(np.unique(axis.round(6))), step, atol=1e-5)
    assert f"{speed} mm/s" in words(figure)
    assert f"{gain} mm/mV" in words(figure)


@pytest.mark.parametrize(("layout", "rows", "strips"), [("3x4", 3, ["II"]), ("6x2", 6, []), ("12x1", 12, [])])
def test_columns_show_successive_times(ecg, layout, rows, strips):
    figure = plot_paper(ecg, layout=layout)
    traces, zeros = lines(figure, "trace"), [pulse.get_ydata()[0] for pulse in lines(figure, "pulse")]
    assert [trace.get_label() for trace in traces] == STANDARD + strips
    assert len(zeros) == rows + len(strips)
    length = 5000 * rows // 12
    for place, trace in enumerate(traces[:12]):
        column, row = divmod(place, rows)
        expected = ecg.data.iloc[column * length : (column + 1) * length, place]
        np.testing.assert_allclose(trace.get_ydata() - zeros[row], 10 * expected, atol=1e-9)


def test_cabrera_order_inverts_avr(ecg):
    figure = plot_paper(ecg, layout="12x1", order="cabrera")
    traces = lines(figure, "trace")
    assert [trace.get_label() for trace in traces[:6]] == ["aVL", "I", "-aVR", "II", "aVF", "III"]
    zero = lines(figure, "pulse")[2].get_ydata()[0]
    np.testing.assert_allclose(traces[2].get_ydata() - zero, -10 * ecg.data["aVR"], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "drawn"),
    [
        ({"layout": "3x4"}, 11 / 4 + 1),
        ({"layout": "3x4", "rhythm": ["V1", "II", "V5"], "order": "cabrera"}, 9 / 4 + 3),
        ({"layout": "6x2", "mm_per_mv": 20}, 6),
        ({"layout": "12x1"}, 12),
        ({"layout": "12x1", "mm_per_s": 50, "mm_per_mv": 5}, 6),
    ],
)
def test_our_reader_gets_the_signal_back(ecg, tmp_path, options, drawn):
    back = through_pdf(ecg, tmp_path, **options).data
    assert list(back.columns) == list(ecg.data.columns)
    assert back.notna().to_numpy().sum() == pytest.approx(5000 * drawn, abs=12)
    assert np.nanmax(np.abs(back.to_numpy() - ecg.data.to_numpy()[: len(back)])) < 0.003


def test_overlays_are_not_read_back_as_signal_or_device_values(ecg, result, tmp_path):
    back = through_pdf(ecg, tmp_path, measurements=result, title="Before ablation")
    assert np.nanmax(np.abs(back.data.to_numpy() - ecg.data.to_numpy())) < 0.003
    assert not back.meta["device"]


def test_a_real_record_comes_back(shared, tmp_path):
    ecg = sa.read(shared / "data/ludb/10", gain=1000)
    back = through_pdf(ecg, tmp_path, layout="12x1")
    np.testing.assert_allclose(back.data.to_numpy(), ecg.data.to_numpy(), atol=0.003)


def test_other_names_and_rates_come_back(tmp_path):
    pytest.importorskip("pypdfium2")
    samples = sa.simulate_ecg(fs=360, duration=11).ecg.data[["V4", "LII"]].to_numpy()[160:3760]
    holter = sa.Ecg.from_array(samples, 360, ["MLII", "Chest 2"])  # its first QRS is under the labels
    back = sa.read(signalplot.save(plot_paper(holter), tmp_path / "a.pdf"), fs=360).data
    np.testing.assert_allclose(back[["MLII", "Chest 2"]], samples, atol=0.003)


def test_plain_savefig_keeps_truetype_and_every_sample(ecg, tmp_path):
    pytest.importorskip("pypdfium2")
    plot_paper(ecg, layout="12x1").savefig(tmp_path / "own.pdf")
    content = (tmp_path / "own.pdf").read_bytes()
    assert b"/CIDFontType2" in content
    assert b"/Type3" not in content
    assert np.nanmax(np.abs(sa.read(tmp_path / "own.pdf").data.to_numpy() - ecg.data.to_numpy())) < 0.003


def test_text_survives_a_multipage_pdf(ecg, tmp_path):
    pdfium = pytest.importorskip("pypdfium2")
    with PdfPages(tmp_path / "pages.pdf") as pages:
        pages.savefig(plot_paper(ecg, leads="II"))
    with pdfium.PdfDocument(tmp_path / "pages.pdf") as document:
        assert "25 mm/s" in document[0].get_textpage().get_text_range()


def test_one_beat_is_shown_whole_in_every_column():
    beat = sa.simulate_ecg(duration=1).ecg
    figure = plot_paper(beat)
    assert [len(trace.get_xdata()) for trace in lines(figure, "trace")] == [500] * 12
    assert "simultaneous columns" in words(figure)


def test_a_holter_shows_the_span_asked_for():
    samples = np.random.default_rng(0).normal(0, 0.1, (360 * 100, 2)) + np.array([0, 3])
    figure = plot_paper(sa.Ecg.from_array(samples, 360, ["A", "B"]), start=60)
    zeros = [pulse.get_ydata()[0] for pulse in lines(figure, "pulse")]
    first, second = (
        trace.get_ydata() - zero for trace, zero in zip(lines(figure, "trace"), zeros, strict=True)
    )
    part = samples[360 * 60 : 360 * 70]
    np.testing.assert_allclose(first, 10 * part[:, 0], atol=1e-9)
    np.testing.assert_allclose(second, 10 * (part[:, 1] - np.median(part[:, 1])), atol=1e-9)
    assert "60 to 70 s" in words(figure)
    assert "baseline offsets removed" in words(figure)


def test_a_broad_tachycardia_is_not_taken_for_an_offset():
    wave = -2 * np.abs(np.sin(np.arange(5000) / 50))
    assert "offsets" not in words(plot_paper(sa.Ecg.from_array(wave, 500, ["V4"])))


def test_gaps_stay_gaps_and_an_absent_lead_keeps_its_place(ecg):
    frame = ecg.data.drop(columns="V3")
    frame.iloc[100:200, 0] = np.nan
    figure = plot_paper(frame)
    assert np.flatnonzero(np.isnan(lines(figure, "trace")[0].get_ydata())).tolist() == list(range(100, 200))
    assert "V3 no signal V4" in words(figure)


def test_a_printed_ecg_in_another_order_warns_of_blank_columns(shared):
    pytest.importorskip("pypdfium2")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SignalWarning)
        printed = sa.read(shared / "formats/ecg-pdf/muse10_3x4_1rhythm.pdf")
    assert len(lines(plot_paper(printed), "trace")) == 13
    with pytest.warns(sa.SignalWarning, match="aVL.*12x1"):
        plot_paper(printed, order="cabrera")


def test_rows_part_for_tall_waves_unless_fixed(ecg):
    tall = ecg.data * 2.5
    traces = [trace.get_ydata() for trace in lines(plot_paper(tall, layout="12x1"), "trace")]
    assert np.diff(traces, axis=0).max() < 0
    zeros = [pulse.get_ydata()[0] for pulse in lines(plot_paper(tall, layout="12x1", row_mm=14), "pulse")]
    np.testing.assert_allclose(np.diff(zeros), -14)


def test_what_runs_off_the_sheet_is_left_out_with_a_warning(ecg):
    with pytest.warns(sa.SignalWarning, match="II runs off the sheet"):
        figure = plot_paper(ecg.data * 20, leads="II")
    assert np.isnan(lines(figure, "trace")[0].get_ydata()).any()


def test_wave_bands_span_the_leads_own_limits(ecg, result):
    figure = plot_paper(ecg, leads=["V2"], measurements=result)
    for wave in ("P", "QRS", "T"):
        (bands,) = (c for c in figure.axes[0].collections if c.get_gid() == f"wave {wave}")
        ends = np.array(
            [[path.vertices[:, 0].min(), path.vertices[:, 0].max()] for path in bands.get_paths()]
        )
        own = result.waves.query("lead == 'V2' and wave == @wave")[["onset", "offset"]]
        assert len(own) >= 9
        np.testing.assert_allclose((ends - 10) / 25, own, atol=0.002)
    assert f"QT {result.summary['qt_ms']:.0f} ms" in words(figure)


def test_flags_are_printed(ecg):
    faulty = sa.Ecg.from_dataframe(ecg.data.assign(V3=0.0))
    result = faulty.measure()
    assert result.flags[0].message[:40] in words(plot_paper(faulty, measurements=result))


def test_text_from_a_file_stays_text_and_names_no_patient(tmp_path):
    pdfium = pytest.importorskip("pypdfium2")
    ecg = sa.Ecg.from_array(np.zeros(500), 500, [r"$\bad{ x_$"])
    ecg.meta |= {"patient": {"name": "PRIVATE"}, "source": "PRIVATE.xml"}
    path = signalplot.save(plot_paper(ecg, title="$5 or $6"), tmp_path / "a.pdf")
    with pdfium.PdfDocument(path) as document:
        text = document[0].get_textpage().get_text_range()
        assert "PRIVATE" not in text + str(document.get_metadata_dict())
    assert r"$\bad{ x_$" in text
    assert "$5 or $6" in text


def test_it_fits_a_given_axes_with_square_millimetres(ecg):
    figure = Figure(figsize=(6, 6), layout="constrained")
    assert plot_paper(ecg, ax=figure.add_subplot()) is figure
    figure.draw_without_rendering()
    width, height = np.ptp(figure.axes[0].transData.transform([(0, 0), (5, 5)]), axis=0)
    assert width == pytest.approx(height)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "4x3"}, "'3x4', '6x2', '12x1'"),
        ({"rhythm": "V9"}, "no channel 'V9'"),
        ({"mm_per_s": 0}, "above zero"),
        ({"start": 11}, "runs from 0 to 10"),
        ({"mm_per_s": 1000, "stop": 10}, "over 5 m"),
    ],
)
def test_bad_options_are_explained(ecg, options, message):
    with pytest.raises(sa.SignalError, match=message):
        plot_paper(ecg, **options)


def test_a_normalised_ecg_gets_no_calibration_pulse(ecg, tmp_path):
    with pytest.raises(sa.SignalError, match="normalised"):
        plot_paper(sa.Ecg(ecg.write(tmp_path / "a.csv"), normalise=True))


def test_measurements_of_another_signal_are_pointed_out():
    with pytest.warns(sa.SignalWarning, match="measurements are not of"):
        signalplot.ecg.plot_paper(sa.demo_ecg(), measurements=sa.simulate_ecg().ecg.measure())
    with pytest.raises(sa.SignalError, match="not a bool"):
        signalplot.ecg.plot_paper(sa.demo_ecg(), measurements=True)
