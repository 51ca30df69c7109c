"""Tables as people save them."""

import gzip
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import signalanalysis as sa
from signalanalysis.io.registry import find_reader, read_recording
from signalanalysis.io.tables import body
from signalanalysis.io.tables.timebase import grid_of
from tests.samples.csv import NAMES, PRINTED, twelve_leads

QUICK = settings(max_examples=60, deadline=None, derandomize=True, database=None)
VALUES = twelve_leads(300)
TIMES = np.arange(300) / 500
HEADINGS = ["time (s)", *(f"{name} (mV)" for name in PRINTED)]


def table(headings=HEADINGS, times=TIMES, values=VALUES, separator=",", form="{:.3f}"):
    rows = [[form.format(value) for value in row] for row in values]
    if times is not None:
        rows = [[t if isinstance(t, str) else f"{t:.3f}", *row] for t, row in zip(times, rows, strict=True)]
    return "".join(separator.join(row) + "\n" for row in ([headings] if headings else []) + rows)


def by_line(change, text=None):
    return "".join(change(line) + "\n" for line in (text or table()).splitlines())


def with_line(number, line, text=None):
    lines = (text or table()).splitlines()
    return "\n".join([*lines[:number], line, *lines[number:], ""])


def units_row(unit, time="s"):
    return with_line(1, ",".join([time] + [unit] * 12), table(["time", *PRINTED], values=VALUES * 1000))


def in_microvolts(form):
    return table(["time_s", *map(form.format, PRINTED)], values=VALUES * 1000, form="{:.0f}")


def stamps(form):
    moments = pd.Timestamp("2024-02-29 23:59:59.8") + pd.to_timedelta(np.arange(300) * 2, "ms")
    return table(["timestamp", *HEADINGS[1:]], list(moments.strftime(form)))


FRAME = pd.DataFrame(np.column_stack([TIMES, VALUES]), columns=HEADINGS)
GERMAN = table(separator=";").replace(".", ",")
ORDINARY = {
    "clean": table(),
    "tabs": table(separator="\t"),
    "bars": table(separator="|"),
    "spaces": table(separator=" "),
    "aligned": table(separator="  ", form="{:9.3f}"),
    "padded": table(separator=" , "),
    "decimal comma": GERMAN,
    "decimal comma and tabs": GERMAN.replace(";", "\t"),
    "decimal comma and spaces": GERMAN.replace(";", " "),
    "decimal comma in quotes": by_line(lambda line: '"' + line.replace(";", '","') + '"', GERMAN),
    "quotes": by_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "sep line": "sep=;\n" + GERMAN,
    "declared separator": "sep=^\n" + table(separator="^"),
    "titles": "Resting ECG\n2024-01-31\n12345\nRoom,4\n\n" + table(),
    "padded titles": "Resting ECG" + "," * 12 + "\n" + "," * 12 + "\n" + table(),
    "footer": table() + "\nEnd of export\n",
    "comments": "# made today\n" + with_line(100, "# paused, then resumed"),
    "commented headings": "# " + table(),
    "empty lines": "\n\n" + by_line(lambda line: line + "\n"),
    "empty rows": with_line(50, "," * 12) + ("," * 12 + "\n") * 500,
    "empty columns": by_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "trailing separator in rows": HEADINGS[0] + table()[8:].replace("\n", ",\n").replace(",\n", "\n", 1),
    "no last line end": table().rstrip(),
    "exponents": table(form="{:.6E}"),
    "typeset minus": table().replace("-", "−"),
    "line break in a heading": table(["time (s)", *(f'"{name}\n(mV)"' for name in PRINTED)]),
    "pandas index": FRAME.to_csv(),
    "pandas index twice": FRAME.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "R row names": ",".join(HEADINGS)
    + "\n"
    + FRAME.set_axis([f'"{n + 1}"' for n in range(300)]).to_csv(header=False, quotechar="'"),
    "shuffled": FRAME[HEADINGS[::-1]].rename(columns=str.upper).to_csv(index=False),
    "sample numbers too": FRAME.rename_axis("Sample #").to_csv(),
    "units row": units_row("µV"),
    "units row in brackets": units_row("[uV]", "[s]"),
    "units row with a dash": units_row("uV", "-").replace("time", "time_s"),
    "rule under the headings": with_line(1, ",".join(["---"] * 13)),
    "full-width forms": in_microvolts("{}\uff08u V\uff09").replace("V1", "V 1").replace("0.000", "\uff10"),
    "units in a title": "Units: uV\n" + table(["t/s", *PRINTED], values=VALUES * 1000),
    "I (uV)": in_microvolts("{} (uV)"),
    "I[µV]": in_microvolts("{}[µV]"),
    "I_uV": in_microvolts("{}_uV"),
    "Lead I in µV": in_microvolts("Lead {} in μV"),
    "mangled µ": in_microvolts("{} (ÂµV)"),
    "volts": table(["time (s)", *(f"{name} (V)" for name in PRINTED)], values=VALUES / 1000, form="{:.6f}"),
    "thousands": table(["t (s)", *(f"{n} (uV)" for n in PRINTED)], TIMES, VALUES * 1000, ";", "{:,.1f}"),
    "ms": table(["Time [ms]", *HEADINGS[1:]], TIMES * 1000),
    "unknown word for time": table(["Aika (ms)", *HEADINGS[1:]], TIMES * 1000),
    "unix time": table(["timestamp_ms", *HEADINGS[1:]], TIMES * 1000 + 1.7e12),
    "clock over midnight": stamps("%H:%M:%S.%f"),
    "ISO": stamps("%Y-%m-%dT%H:%M:%S.%fZ"),
    "month by name": stamps("%d %b %Y %H:%M:%S.%f"),
    "American": stamps("%m/%d/%Y %I:%M:%S.%f %p"),
    "timedelta": FRAME.set_axis(pd.to_timedelta(TIMES, "s")).iloc[:, 1:].to_csv(),
    "PhysioNet": with_line(
        1,
        "'hh:mm:ss.mmm'" + ",'mV'" * 12,
        table([f"'{name}'" for name in ["Elapsed time", *PRINTED]], [f"'0:{t:06.3f}'" for t in TIMES]),
    ),
    "rate in a title": "Sample rate: 500 Hz\n" + table(HEADINGS[1:], None),
}


@pytest.fixture
def read(tmp_path):
    def run(text, name="a table é.txt", **options):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return sa.read(path, **options)

    return run


def assert_same(ecg, values=VALUES):
    assert (ecg.fs, ecg.data.index[0], list(ecg.data), ecg.meta["format"]) == (500, 0, NAMES, "csv")
    np.testing.assert_allclose(ecg.data, values, atol=1e-12)


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_table_reads_as_the_clean_one_without_a_warning(read, name):
    assert_same(read(ORDINARY[name]))


@pytest.mark.parametrize("name", ORDINARY)
def test_it_reads_the_same_in_many_blocks_and_line_by_line(read, name, monkeypatch):
    monkeypatch.setattr(body, "_BLOCK_BYTES", 5000)
    assert_same(read(ORDINARY[name]))
    monkeypatch.setattr(body, "_plain_rows", lambda *_: None)
    assert_same(read(ORDINARY[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_gzip(read, encoding):
    content = units_row("µV").replace("\n", "\r\n").encode(encoding)
    assert_same(read(content))
    assert_same(read(gzip.compress(content), "table.csv.gz"))


@pytest.mark.parametrize(
    ("times", "values", "assumed"),
    [
        (TIMES, VALUES, "time is in s .*values are in mV"),
        (TIMES * 1000, VALUES / 1000, "time is in ms .*values are in V"),
        (TIMES * 1e6, VALUES * 1000 + 1e-10, "time is in us .*values are in uV"),
    ],
)
def test_units_beyond_doubt_are_inferred_with_one_warning(read, times, values, assumed):
    with pytest.warns(sa.SignalWarning, match=assumed) as caught:
        assert_same(read(table(["time", *PRINTED], times, values, form="{:.12f}")))
    assert len(caught) == 1


def test_stated_units_are_never_second_guessed(read):
    assert_same(read(table(values=VALUES * 1000)), VALUES * 1000)
    with pytest.warns(sa.SignalWarning, match="units='uV' is ignored"):
        assert_same(read(table(), units="uV"))
    with pytest.warns(sa.SignalWarning, match="time_unit='ms' is ignored"):
        assert_same(read(table(), time_unit="ms"))


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (table(HEADINGS[1:], None), "no time column.*fs=", {"fs": 500}),
        (table(["sample", *HEADINGS[1:]], np.arange(300)), "no time column.*fs=", {"fs": 500}),
        (table(["time", *HEADINGS[1:]], np.arange(300)), "time_unit='ms'.*fs=", {"fs": 500}),
        (table(["t_s", *PRINTED], values=VALUES * 1000), "whole numbers.*units=.*gain=", {"units": "uV"}),
        (table(["t_s", *PRINTED], values=VALUES * 50), "do not tell it.*units=", {"gain": 50}),
        (in_microvolts("{} (adu)"), "counts: pass gain=", {"gain": 1000}),
        (
            table([f"{name}_uV" for name in PRINTED], None, VALUES * 1000, ";", "{:,.0f}"),
            "thousands separator.*decimal=",
            {"decimal": ".", "fs": 500},
        ),
    ],
    ids=lambda value: "" if "\n" in value else None,
)
def test_an_ambiguous_table_names_the_option_that_settles_it(read, text, message, options):
    with pytest.raises(sa.SignalError, match=message):
        read(text)
    assert_same(read(text, **options))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line(99, "0.197" + ",0.1x" * 12), "line 100, column 2: '0.1x' is not a number"),
        (with_line(1, "-0.002,oops" + ",0.1" * 11), "line 2, column 2: 'oops'"),
        (with_line(99, "0.197,0.1,0.2"), "line 100: it has 3 cells"),
        (with_line(99, "0.197" + ",0.1" * 13), "line 100: it has 14 cells"),
        (with_line(1, "-0.002" + ",0.1" * 15), "line 2: it has 16 cells"),
        (with_line(99, "0.197" + " 0.1" * 11, table(separator=" ")), "line 100: it has 12 cells"),
        (table() + table(), "line 302, column 1: 'time"),
        (with_line(99, table().splitlines()[98]), "not even.*fs="),
        (table(times=TIMES[::-1]), "goes from 0.5.* to 0.5"),
        (table(times=np.append(TIMES[:-1], 9e6)), "not even"),
        (table(times=10 * TIMES**2), "not even"),
        (table(HEADINGS[:-2]), "11 headings over 13 columns"),
        (table(None, None, VALUES.T), "transpose"),
        (table(times=[f"{t} s" for t in TIMES]), "text, not times, under 'time"),
        (
            table(["t_s", "I", "t_s", "V1"], values=np.c_[VALUES[:, 0], TIMES + 2.5, VALUES[:, 6]]),
            "different times",
        ),
        (",".join(HEADINGS), "no rows of numbers"),
        ("time\n0\n0.002\n0.004\n", "no column of samples"),
    ],
    ids=lambda value: "" if len(value) > 60 else None,
)
def test_a_damaged_table_is_refused_with_the_place(read, text, message):
    with pytest.raises(sa.SignalError, match=message):
        read(text, "bad.csv")


@pytest.mark.parametrize("option", [{"time_unit": "mV"}, {"separator": "ab"}, {"decimal": ";"}])
def test_a_wrong_option_is_named(read, option):
    with pytest.raises(sa.SignalError, match=next(iter(option))):
        read(table(), **option)


def test_fs_takes_uneven_rows_as_they_come(read):
    with pytest.warns(sa.SignalWarning, match="taken as evenly spaced at 500 Hz"):
        assert_same(read(table(times=10 * TIMES**2), fs=500))


@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A", "null", "-"])
def test_missing_cells_are_nan(read, missing):
    values = VALUES.copy()
    values[:5, 0] = values[40:60] = values[200:, 11] = np.nan
    assert_same(read(table(values=values).replace("nan", missing)), values)


@pytest.mark.parametrize("first", ["time (s)", "sample", None])
def test_dropped_rows_become_nan_and_shift_nothing(read, first):
    values = VALUES.copy()
    values[100:140] = values[250:253] = np.nan
    kept = ~np.isnan(values[:, 0])
    if first:
        text = table([first, *HEADINGS[1:]], (TIMES * (500 if first == "sample" else 1))[kept], values[kept])
    else:
        text = table(HEADINGS[1:], None, values).replace("nan", "")
    with pytest.warns(sa.SignalWarning, match="43 rows are missing or empty, the first at 0.2 s"):
        assert_same(read(text, fs=500), values)
        np.testing.assert_array_equal(read(text, fs=500, start=0.27, stop=0.3).data, values[135:150])


@pytest.mark.parametrize("headings", [HEADINGS, None])
@pytest.mark.parametrize("cell", ["#DIV/0!", "about 0", "NaN", ""])
def test_a_first_row_without_its_time_is_left_out_with_a_warning(read, headings, cell):
    with pytest.warns(sa.SignalWarning) as caught:
        ecg = read(table(headings, [cell, *TIMES[1:]]))
    assert "left out" in str(caught[0].message)
    assert (list(ecg.data), ecg.data.index[0]) == (NAMES, 0.002)


def test_without_headings_twelve_leads_are_named_only_if_they_obey_einthoven(read):
    with pytest.warns(sa.SignalWarning, match="column 1 is the time.*the columns are I, II"):
        assert_same(read(table(None)))
    with pytest.warns(sa.SignalWarning, match="the columns are I, II"):
        assert_same(read(pd.DataFrame(VALUES).to_csv(index=False), fs=500))
        assert_same(read(pd.DataFrame(VALUES).to_csv(), fs=500))
    swapped = VALUES[:, [0, 1, 2, 3, 5, 4, *range(6, 12)]]
    assert list(read(table(None, None, swapped), fs=500, units="mV").data)[:2] == ["ch1", "ch2"]


@pytest.mark.parametrize("title", ["", "II\n", "Name,Nobody\nSample Rate,500 hertz\nUnit,mV\n\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column(read, title, mark):
    ecg = read(title + table(None, None, VALUES[:, [1]]).replace(".", mark), fs=500, units="mV")
    np.testing.assert_array_equal(ecg.data, VALUES[:, [1]])


@pytest.mark.parametrize("index", [False, True])
def test_node_numbers_as_headings_are_no_samples(read, index):
    frame = pd.DataFrame(VALUES[:, :3], columns=[12, 15, 180])
    with pytest.warns(sa.SignalWarning, match="values are in mV"):
        data = read(frame.to_csv(index=index), fs=500).data
    assert list(data) == ["12", "15", "180"]
    np.testing.assert_array_equal(data, frame)


def test_short_rows_under_a_wide_table_are_refused_before_they_fill_the_memory(read):
    with pytest.raises(sa.SignalError, match="most rows lack its 301 columns"):
        read(("1" + ",1" * 300 + "\n") * 4000 + "1\n" * 200_000, fs=500)


def test_text_columns_are_left_out_with_a_warning(read):
    frame = FRAME.assign(rhythm="sinus, regular", note=[""] * 299 + ["ends"])
    with pytest.warns(sa.SignalWarning, match="columns of text are left out: rhythm, note"):
        assert_same(read(frame.to_csv(index=False)))


def test_other_quantities_keep_their_units_and_are_no_leads(read):
    text = table(["t (s)", "II (mV)", "ABP (mmHg)", "flow [l/min]", "quality"], values=VALUES[:, :4])
    channels = read_recording(read(text).meta["source"]).channels
    assert [(c.name, c.unit, c.kind) for c in channels[1:]] == [
        ("ABP", "mmHg", "other"),
        ("flow", "l/min", "other"),
        ("quality", "", "other"),
    ]


@pytest.mark.parametrize("form", ["{:.3f}", "{:g}", "{:.2e}"])
def test_a_cut_last_line_is_never_silently_misread(read, form):
    text = table(HEADINGS[:3], TIMES[:40], VALUES[:40, :2], form=form)
    whole = read(text).data.to_numpy()
    for cut in range(1, len(text.splitlines()[-1]) + 1):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            data = read(text[:-cut]).data.to_numpy()
        np.testing.assert_array_equal(data[:39], whole[:39])
        assert any("cut short" in str(w.message) for w in caught) or np.array_equal(data, whole), cut


@pytest.mark.parametrize(
    ("fs", "decimals"),
    [(360, 3), (128, 3), (257, 3), (977, 3), (1024, 3), (976.5625, 6), (2034.5, 4), (250, 2), (1000 / 3, 3)],
)
def test_the_true_rate_is_recovered_from_rounded_times(fs, decimals):
    grid = grid_of(np.round((np.arange(10 * int(fs)) + 70) / fs, decimals))
    assert (grid.rate, grid.start, grid.places) == (
        pytest.approx(fs, rel=1e-12),
        pytest.approx(70 / fs),
        None,
    )


def test_dropped_rows_are_found_late_in_a_long_recording():
    places = np.delete(np.arange(20_000), [3000, 9000, 11_000])
    np.testing.assert_array_equal(grid_of(np.round(80_000 + places / 500, 3)).places, places)


def test_times_that_were_float32_or_have_six_digits():
    times = np.arange(650_000) / 360
    assert grid_of(times.astype(np.float32).astype(float))[::2] == (360, None)
    assert grid_of(np.where(times < 1000, times.round(3), times.round(2)))[::2] == (360, None)


@QUICK
@given(
    st.sampled_from([100, 128, 250, 360, 500, 1000, 2000]),
    st.integers(0, 2),
    st.sets(st.integers(1, 1998), max_size=6),
)
def test_rounded_times_with_dropped_rows_keep_their_places(fs, more_decimals, dropped):
    places = np.delete(np.arange(2000), list(dropped))
    grid = grid_of(np.round(places / fs, (4 if fs > 1000 else 3) + more_decimals))
    assert grid.rate == fs
    np.testing.assert_array_equal(np.arange(2000) if grid.places is None else grid.places, places)


@settings(QUICK, max_examples=200)
@given(
    st.lists(st.text('0123456789.,;-e:\t "#tI', max_size=14), max_size=12), st.sampled_from(["csv", "dat"])
)
def test_any_text_gives_a_result_or_a_reasoned_error(tmp_path_factory, lines, format):

    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("\n".join(lines) + "\n")
    with warnings.catch_warnings(), suppress(sa.SignalError):
        warnings.simplefilter("ignore", sa.SignalWarning)
        # The reader itself, as the registry would turn any exception into a SignalError.
        recording = find_reader(path, format).open(path, fs=100.0)
        assert recording.samples().shape == (recording.n_samples, len(recording.channels))


def test_titles_with_two_rates_need_one_chosen(tmp_path):
    rows = "I (mV),II (mV)\n" + "0.1,0.2\n0.3,0.1\n" * 50
    (path := tmp_path / "ecg.csv").write_text(
        "Original sampling rate: 1000 Hz\nSampling rate: 500 Hz\n" + rows
    )
    with pytest.raises(sa.SignalError, match="rates of 1000 and 500 Hz"):
        sa.read(path)
    assert sa.read(path, fs=500).fs == 500
    path.write_text("fs=5e2\n" + rows)
    assert sa.read(path).fs == 500
