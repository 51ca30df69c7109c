"""What the report's files hold, and the command's handling of them. No browser is needed."""

import base64
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
import signalplot
from signalanalysis.core.errors import Flag, OptionError

PATIENT = {"name": "Zyxwell, Quorra", "id": "K-7730912", "birth_date": "1961-03-17"}
PRIVATE = ["Zyxwell", "Quorra", "7730912", "1961", "2019", "zyxwell_q"]


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def floats(packed):
    return np.frombuffer(base64.b64decode(packed), "<f4")


def pdf_page(path):
    """The only page's text, and the box (left, bottom, right, top; mm) of each of its paths."""
    pdfium = pytest.importorskip("pypdfium2")
    with pdfium.PdfDocument(path) as document:
        (page,) = document
        assert np.array(page.get_size()) / 72 * 25.4 == pytest.approx([297, 210])
        text = page.get_textpage().get_text_range() + str(document.get_metadata_dict())
        boxes = [one.get_bounds() for one in page.get_objects([pdfium.raw.FPDF_PAGEOBJ_TEXT])]
    return " ".join(text.split()), np.array(boxes) / 72 * 25.4


def text_of(path):
    if path.suffix == ".pdf":
        return pdf_page(path)[0]
    return re.sub(r'"[\w+/=]{60,}"|sha256-\S+|\d\.\d{3,}', "", path.read_text(encoding="utf-8"))


def test_the_page_holds_every_sample_and_each_leads_own_limits(report, ecg, result):
    strip = data_of(report)["strip"]
    v2 = next(lead for lead in strip["leads"] if lead["label"] == "V2")
    assert floats(v2["samples"]) == pytest.approx(ecg.data["V2"] - ecg.data["V2"].median(), abs=1e-6)
    waves = result.waves.query("lead == 'V2' and wave == 'T'")[["onset", "offset"]].dropna()
    assert floats(v2["waves"]["T"]) == pytest.approx(waves.to_numpy().ravel(), abs=1e-5)
    assert report.stat().st_size < 500_000


def test_a_day_long_recording_gives_a_bounded_page(result, tmp_path):
    day = sa.Ecg.from_array(np.zeros((86400 * 50, 1), np.float32), fs=50, channels=["II"])
    beats = result.beats.iloc[np.ones(100_000, int)].reset_index(drop=True)
    beats["time"], beats["rr_ms"] = np.arange(len(beats)) * 0.864, 864.0
    beats.loc[54_321, "rr_ms"] = 4000
    settings = result.settings | {"fs": 50, "stop": 86400, "channels": ["LII"]}
    measured = replace(result, beats=beats, settings=settings)
    path = signalplot.report.write(day, tmp_path / "r.html", measurements=measured, show_from=7200)
    assert path.stat().st_size < 500_000
    assert "2 h to 2 h 10 min of a recording of 24 h" in path.read_text(encoding="utf-8")
    trend = data_of(path)["trend"]
    assert len(trend["time"]) <= 4000
    assert trend["time"][floats(trend["rr"]).argmax()] == pytest.approx(54_321 * 0.864)


def test_many_channels_are_cut_short_and_say_so(ecg, tmp_path):
    wide = pd.DataFrame({f"vest {n}": ecg.data["V2"].iloc[:1500] for n in range(70)})
    result = sa.Ecg.from_dataframe(wide).measure(method="hermans")
    for suffix, count in ((".html", 64), (".pdf", 12)):
        path = signalplot.report.write(wide, tmp_path / f"r{suffix}", measurements=result)
        assert f"{count} of 70 channels" in text_of(path)


@pytest.mark.parametrize("suffix", [".html", ".pdf"])
def test_identifiers_appear_only_when_asked_for(ecg, result, tmp_path, suffix):
    signal = sa.Ecg.from_dataframe(ecg.data)
    statements = ["Sinus rhythm in Mrs ZYXWELL (K7730912)", "Compared with ECG of 02-MAR-2019"]
    signal.meta |= {"patient": PATIENT, "statements": statements, "source": "/data/zyxwell_q.xml"}
    signal.meta |= {"recorded_at": "2019-05-06T07:08:09", "age_years": 58.137}
    named = replace(result, settings=result.settings | {"read_options": {"sel_file": "zyxwell_q.sel"}})
    text = text_of(signalplot.report.write(signal, tmp_path / f"a{suffix}", measurements=named))
    assert [word for word in PRIVATE if word.lower() in text.lower()] == []
    assert "Sinus rhythm" in text and "58 years" in text and "not a medical device" in text
    text = text_of(
        signalplot.report.write(signal, tmp_path / f"b{suffix}", measurements=named, identifiers=True)
    )
    assert [word for word in PRIVATE if word not in text] == []


def test_the_pdf_has_our_values_beside_the_devices(ecg, result, tmp_path):
    signal = sa.Ecg.from_dataframe(ecg.data)
    signal.meta |= {"device": {"qt_ms": 371.0, "qtc_ms": 433.0}, "statements": ["$x_1$ 窦性 \\frac{"]}
    known = replace(result, summary=result.summary | {"qt_ms": 388.4, "qt_ms_error": 21.0})
    text, _ = pdf_page(signalplot.report.write(signal, tmp_path / "r.pdf", measurements=known))
    assert "QT 388 ±21 ms 371" in text and "QTc (device's formula) ms 433" in text
    assert "$x_1$ […] \\frac{" in text


def test_the_pdf_names_every_flag_and_keeps_its_text_on_the_page(ecg, result, tmp_path):
    signal = sa.Ecg.from_dataframe(ecg.data)
    signal.meta["statements"] = ["MODERATE T WAVE ABNORMALITY, CONSIDER MYOCARDIAL DAMAGE"] * 60
    flags = [Flag(f"code_{n}", f"Finding number {n}. " + "More about it. " * 12) for n in range(12)]
    path = signalplot.report.write(signal, tmp_path / "r.pdf", measurements=replace(result, flags=flags))
    text, boxes = pdf_page(path)
    assert all(f"number {n}." in text or f"code_{n}" in text for n in range(12))
    assert boxes.min() > 5 and boxes[:, 2].max() < 285


@pytest.mark.parametrize(("size", "gain"), [(1, 10), (3, 5)])
def test_the_pdfs_paper_is_true_to_scale(tmp_path, size, gain):
    pdfium = pytest.importorskip("pypdfium2")
    step = np.where((np.arange(5000) >= 500) & (np.arange(5000) < 1000), size, 0)  # from 1 to 2 s
    leads = ["V1", "V2", "V3", "V4", "V5", "V6"][: 1 + 5 * (size > 1)]
    signal = sa.Ecg.from_array(np.tile(step[:, None], len(leads)) * 1.0, fs=500, channels=leads)
    path = signalplot.report.write(signal, tmp_path / "r.pdf")
    assert f"25 mm/s {gain} mm/mV" in pdf_page(path)[0]
    with pdfium.PdfDocument(path) as document:
        paths = document[0].get_objects([pdfium.raw.FPDF_PAGEOBJ_PATH])
        boxes = np.array([one.get_bounds() for one in paths]) / 72 * 25.4
    sizes = boxes[:, 2:] - boxes[:, :2]
    assert (np.abs(sizes - [250, size * gain]) < 0.5).all(axis=1).sum() >= len(leads)


def test_the_pdfs_signal_can_be_read_back(ecg, result, tmp_path):
    pytest.importorskip("pypdfium2")
    again = sa.read(signalplot.report.write(ecg, tmp_path / "r.pdf", measurements=result)).data
    for lead, seconds in (("LII", slice(0.1, 9.9)), ("V5", slice(7.6, 9.9))):
        assert again[lead].loc[seconds].to_numpy() == pytest.approx(ecg.data[lead].loc[seconds], abs=0.005)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("one lead", "No VCG"),
        ("flat", "No median beat"),
        ("one beat", "50 mm/s"),
        ("printed", "25 mm/s 10 mm/mV"),
        ("microvolts", "check the units"),
        ("electrograms alone", "at 100 mm/s"),
    ],
)
def test_the_pdf_of_a_recording_that_lacks_something(unusual, tmp_path, name, words):
    text, boxes = pdf_page(signalplot.report.write(unusual[name](), tmp_path / "r.pdf"))
    assert words in text
    assert boxes.min() > 5


def test_a_normalised_signal_is_not_given_a_gain(ecg, tmp_path):
    ecg.write(tmp_path / "case.hea")
    text, _ = pdf_page(
        signalplot.report.write(sa.Ecg(tmp_path / "case.hea", normalise=True), tmp_path / "r.pdf")
    )
    assert "NOT CALIBRATED" in text and "mm/mV" not in text


def test_measurements_of_another_signal_are_refused(ecg, result, tmp_path):
    with pytest.raises(OptionError, match="differ in stop"):
        signalplot.report.write(ecg.data.iloc[:2500], tmp_path / "r.html", measurements=result)
    with pytest.raises(OptionError, match="not a dict"):
        signalplot.report.write(ecg, tmp_path / "r.html", measurements=result.summary)
    assert list(tmp_path.iterdir()) == []


def test_the_command_passes_on_its_flags_and_guards_its_files(ecg, cli, tmp_path):
    ecg.write(record := tmp_path / "zyxwell é.csv")
    output = tmp_path / "new folder" / "r.html"
    flags = ["--channels", "I,II", "--stop", 5, "--method", "hermans", "--title", "Visit 2"]
    assert cli("report", record, "-o", output, *flags) == (0, f"{output}\n", "")
    text = text_of(output)
    assert "<title>Visit 2</title>" in text and "method=hermans" in text and "zyxwell" not in text
    assert [len(floats(lead["samples"])) for lead in data_of(output)["strip"]["leads"]] == [2500] * 2

    (limits := tmp_path / "limits.html").write_text('{"t_offset": 0.35}')
    for arguments, complaint in (
        (["-o", output], "--overwrite"),
        (["-o", tmp_path / "r.png"], ".html or .pdf"),
        (["-o", limits, "--fiducials", limits, "--overwrite"], "is an input"),
        (["-o", output, "--overwrite", "--show-from", 11], "--show-from"),
        (["-o", output, "--overwrite", "--show-from", "nan"], "--show-from"),
    ):
        status, _, error = cli("report", record, *arguments)
        assert status == 1 and complaint in error and error.count("\n") == 1
    assert text_of(output) == text
    assert cli("report", record, "-o", output, "--overwrite", "--identifiers")[0] == 0
    assert "zyxwell é.csv" in text_of(output)
