"""Pages unlike the real samples, drawn from a known signal."""

import random

import numpy as np
import pytest

import signalanalysis as sa
from signalanalysis.io.pdf.page import Phrase
from signalanalysis.io.pdf.wording import lines_of, meta_of
from signalanalysis.io.registry import read_recording
from tests.samples._resting import TWELVE, ours
from tests.samples.pdf import STANDARD, document, drawing, footer, grid, line, pulse, truth, words

SIX_BY_TWO = tuple(zip(TWELVE[:6], TWELVE[6:], strict=True))
CABRERA = (("aVL", "II", "V1", "V4"), ("I", "aVF", "V2", "V5"), ("-aVR", "III", "V3", "V6"))
LIMB, CHEST = [(name,) for name in TWELVE[:6]], [(name,) for name in TWELVE[6:]]


@pytest.fixture
def read(saved):
    return lambda content, **options: sa.read(saved(content), fs=250, **options)


def assert_true(ecg, rows=STANDARD, strips=(), seconds=10, lost=0):
    """Each lead is right during its column, and missing outside it."""
    for names in rows:
        for column, label in enumerate(names):
            name, span = label.lstrip("-"), seconds / len(names)
            start, span = (0, seconds) if name in strips else (column * span, span)
            drawn = ecg.data[ours(name)].dropna()
            assert start - 1e-9 <= drawn.index[0] and drawn.index[-1] < start + span
            assert len(drawn) >= round(span * 250) - lost
            np.testing.assert_allclose(drawn, truth(name, drawn.index.to_numpy()), atol=2e-3)


@pytest.mark.parametrize(
    ("rows", "strips", "layout"),
    [
        (STANDARD, (), "3x4"),
        (STANDARD, ("V1", "II", "V5"), "3x4+3"),
        (CABRERA, ("II",), "3x4+1"),
        (SIX_BY_TWO, ("II",), "6x2+1"),
        (LIMB + CHEST, (), "12x1"),
    ],
)
def test_layouts_in_any_drawing_order(saved, rows, strips, layout):
    items = [grid(), footer(), *drawing(rows, strips)]
    random.Random(1).shuffle(items)
    path = saved(document(items))
    ecg = sa.read(path, fs=250)
    assert_true(ecg, rows, strips)
    assert ecg.meta["layout"] == layout
    assert [flag.code for flag in read_recording(path).flags] == ["composite"] * (layout != "12x1")


@pytest.mark.parametrize(
    ("matrix", "rotate"),
    [
        ((0, 1, -1, 0, 200, 0), 90),
        ((0, -1, 1, 0, 0, 290), 0),
        ((-1, 0, 0, -1, 290, 200), 0),
        ((0.94, 0, 0, 0.94, 3, 3), 0),
        ((0.5, 0, 0, 0.5, 0, 0), 0),
    ],
)
def test_turned_and_resized_pages(read, matrix, rotate):
    assert_true(read(document([grid(), footer(), *drawing()], matrix=matrix, rotate=rotate)))


def test_a_resized_page_without_a_grid_is_scaled_by_its_pulse(read):
    with pytest.warns(sa.SignalWarning, match="90% of its size"):
        assert_true(read(document([footer(), *drawing()], matrix=(0.9, 0, 0, 0.9, 0, 0))))


def test_the_pulse_wins_over_the_stated_gain(read):
    with pytest.warns(sa.SignalWarning, match="pulse is 5.0 mm"):
        assert_true(read(document([grid(), footer(), *drawing(gain=5)])))


def test_other_speeds_and_gains(read):
    assert_true(
        read(document([footer("50 mm/s 20 mm/mV"), *drawing(speed=50, gain=20, fs=1000)])), seconds=5, lost=1
    )
    for text in ("25mm/s 10,5mm/mV", "Speed: 25 mm/sec Limb: 10 mm/mV Chest: 5.0 mm/mV"):
        assert_true(read(document([footer(text), *drawing(chest=0.5)])))


def test_a_stepped_pulse_needs_both_gains(read):
    stepped = line(8 + np.array([0, 1, 1, 3.5, 3.5, 6, 6, 7]), 150 + np.array([0, 0, 10, 10, 5, 5, 0, 0]))
    content = document([footer(), stepped, *drawing(chest=0.5)[1:]])
    with pytest.raises(sa.SignalError, match="paper_gain"):
        read(content)
    assert_true(read(content, paper_gain="10/5"))


def test_what_the_page_does_not_say_is_asked_for(read):
    content = document([grid(), *(item for item in drawing() if "Tj" not in item)])
    with pytest.raises(sa.SignalError, match="12 lines like traces.*trace_names"):
        read(content)
    with pytest.raises(sa.SignalError, match="paper_speed"):
        read(content, trace_names=TWELVE)
    assert_true(read(content, trace_names=",".join(TWELVE), paper_speed=25))


def test_other_leads_keep_the_order_of_the_page(tmp_path):
    import signalplot

    names = ["MLII", "chest", "back", "neck"]
    ecg = sa.Ecg.from_array(np.tile(truth("II", np.arange(2500) / 250), (4, 1)).T, 250, names)
    signalplot.save(signalplot.ecg.plot_paper(ecg), tmp_path / "page.pdf")
    assert list(sa.read(tmp_path / "page.pdf").data) == names


def test_a_row_in_one_line_is_cut_without_its_joins(read):
    assert_true(read(document([footer(), *drawing(joined=True)])), lost=5)


def test_ticks_and_overlays_stay_out(read):
    items = []
    for item in drawing():
        if item.count("\n") > 100:
            x, y = map(float, item.split()[:2])
            items.append(f"q 0 0 1 RG {line(x + np.arange(200) / 10, y + np.arange(200) % 2)} Q")
            item = f"{x - 0.1} {y + 4} m {x - 0.1} {y - 4} l " + item.replace(" m", " l", 1)
        items.append(item)
    assert_true(read(document([footer(), *items])))


def test_a_line_broken_into_paths_and_a_pulse_joined_to_it(read):
    times = np.arange(2500) / 250
    x, y = 18 + 25 * times, 100 + 10 * truth("II", times)
    pieces = [line(x[i : i + 101], y[i : i + 101]) for i in range(0, 2500, 100)]
    joined = pulse(100).removesuffix("S") + pieces[0].replace(" m", " l", 1)
    assert_true(read(document([footer(), words("II", 19, 95), joined, *pieces[1:]])), [("II",)])


def test_the_handles_of_curves_are_not_samples(read):
    times = np.arange(2500) / 250
    x, y = 18 + 25 * times, 100 + 10 * truth("II", times)
    curves = "".join(f"{a:.3f} 0 {a:.3f} 0 {a:.3f} {b:.3f} c\n" for a, b in zip(x[1:], y[1:], strict=True))
    items = [footer(), words("II", 19, 95), pulse(100), f"{x[0]} {y[0]:.3f} m {curves} S"]
    assert_true(read(document(items)), [("II",)])


def test_a_page_inside_a_form(read):
    form = ("/Subtype/Form/BBox[0 0 300 300]/Matrix[1 0 0 1 2 9]", "\n".join([footer(), *drawing()]).encode())
    assert_true(read(document(["/R Do"], resources="/XObject<</R 4 0 R>>", streams=[form])))


def test_columns_that_show_the_same_seconds(read):
    ecg = read(document([footer(), *drawing(strips=["II"], clock=lambda times: times % 2.5)]))
    assert ecg.meta["layout"] == "3x4+1 simultaneous"
    assert_true(ecg, [(name,) for name in TWELVE if name != "II"], seconds=2.5)


def test_columns_of_other_beats_than_the_strip_are_left_out(read):
    with pytest.warns(sa.SignalWarning, match="only the rhythm strips"):
        ecg = read(document([footer(), *drawing(strips=["II"], clock=lambda times: times + 0.3)]))
    assert list(ecg.data.columns) == ["LII"]


def test_pages_are_simultaneous_only_if_their_beats_are(read):
    text, limb = footer("50mm/s 10mm/mV"), drawing(LIMB, speed=50)
    assert_true(read(document([text, *limb], [text, *drawing(CHEST, speed=50)])), LIMB + CHEST, seconds=5)
    data = read(document([text, *limb], [text, *drawing(CHEST, speed=50, shift=5)])).data
    assert data["LI"].last_valid_index() < 5 < data["V1"].first_valid_index()


def test_two_patients_in_one_file_are_not_mixed(read):
    pages = [[footer(), words(f"ID:{id}", 90, 200), *drawing(rows)] for id, rows in ((11, LIMB), (22, CHEST))]
    content = document([words("Cover sheet of the export", 20, 100)], *pages)
    with pytest.warns(sa.SignalWarning, match="page=3"):
        assert len(read(content).data.columns) == 6
    assert read(content, page=3).meta["patient"]["id"] == "22"
    with pytest.raises(sa.SignalError, match="no page 4"):
        read(content, page=4)


def test_a_scan_and_a_letter_are_refused(read):
    image = ("/Subtype/Image/Width 8/Height 8/BitsPerComponent 8/ColorSpace/DeviceGray", bytes(64))
    with pytest.raises(sa.SignalError, match="is a scan or a picture"):
        read(document(["280 0 0 200 0 0 cm /S Do"], resources="/XObject<</S 4 0 R>>", streams=[image]))
    with pytest.raises(sa.SignalError, match="no ECG traces"):
        read(document([grid(), words("Dear colleague", 20, 100)]))


def test_damage_inside_the_drawing_is_noticed(read):
    content = bytearray(document([footer(), *drawing()]))
    content[len(content) // 2] ^= 4
    with pytest.raises(sa.SignalError, match="damaged"):
        read(content)


def printed(*rows):
    phrases = [
        Phrase(text, 10 + 40 * column, 40 + 40 * column, 200 - 4 * row, 3)
        for row, cells in enumerate(rows)
        for column, text in enumerate(cells.split("|"))
        if text
    ]
    return meta_of(lines_of(phrases), {"Creator": "MUSE(R) Network Series"})


@pytest.mark.parametrize("axes", ["* -16 77", "-16 77"])
def test_values_that_the_device_left_blank_stay_missing(axes):
    meta = printed(
        "Vent. rate|112|BPM|Atrial fibrillation",
        "PR interval|*|ms|1st degree block, QT 999 ms",
        "QT/QTcF|340/419|ms|Confirmed by Reader, Test",
        f"P-R-T axes|{axes}",
    )
    values = {"heart_rate_bpm": 112, "qt_ms": 340, "qtc_ms": 419, "qtc_fridericia_ms": 419}
    assert meta["device"] == values | {"qrs_axis_deg": -16, "t_axis_deg": 77}
    assert meta["statements"] == ["Atrial fibrillation", "1st degree block, QT 999 ms"]


@pytest.mark.parametrize(
    ("text", "recorded"),
    [
        ("03/04/2020 10:00:00", None),
        ("03/24/2020 1:05:00 PM", "2020-03-24T13:05:00"),
        ("24/03/2020 10:00", "2020-03-24T10:00:00"),
        ("Printed 24.03.2020 10:00", None),
    ],
)
def test_a_date_is_never_guessed(text, recorded):
    assert printed(text).get("recorded_at") == recorded
