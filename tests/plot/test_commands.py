import numpy as np
import pytest
from PIL import Image

import signalanalysis as sa


@pytest.fixture(scope="module")
def record(ecg, tmp_path_factory):
    return ecg.write(tmp_path_factory.mktemp("records") / "é record.hea")


def text_of(path):
    pdfium = pytest.importorskip("pypdfium2")
    with pdfium.PdfDocument(path) as document:
        return document[0].get_textpage().get_text_range()


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], "25 mm/s"),
        (["--layout", "6x2", "--order", "cabrera", "--mm-per-mv", 5], "5 mm/mV"),
        (["--waves", "--rhythm", "none"], "Rate 70 /min"),
        (["--channels", "V1", "--start", 2, "--stop", 5], "2 to 5 s"),
        (["--theme", "dark", "--caliper", 1, 1.25, "--channels", "V1"], "250 ms"),
        (["--kind", "median", "--title", "$a$"], "$a$"),
        (["--kind", "trends"], "RR (ms)"),
        (["--kind", "planes"], "Transverse"),
        (["--kind", "space"], "QRS-T angle"),
    ],
)
def test_plot_draws_what_was_asked(cli, record, tmp_path, flags, expected):
    assert cli("plot", record, "-o", tmp_path / "a.pdf", *flags) == (0, f"{tmp_path / 'a.pdf'}\n", "")
    assert expected in text_of(tmp_path / "a.pdf")


def test_electrograms_are_stacked_by_default(cli, tmp_path):
    path = sa.Egm.from_array(np.eye(500, 2), 1000, ["II", "CS 1-2"]).write(tmp_path / "study.hea")
    assert cli("plot", path, "-o", tmp_path / "a.pdf")[0] == 0
    assert "Time (s)" in text_of(tmp_path / "a.pdf")


def test_a_bitmap_is_true_to_scale_at_its_dpi(cli, record, tmp_path):
    cli("plot", record, "-o", tmp_path / "a.png", "--dpi", 50.8)
    with Image.open(tmp_path / "a.png") as picture:
        assert picture.width == pytest.approx(2 * 270, abs=1)


def test_the_patient_is_named_only_when_asked(cli, tmp_path):
    from pydicom import examples

    source, patient = examples.get_path("waveform"), examples.waveform.PatientID
    cli("plot", source, "-o", tmp_path / "a.pdf")
    cli("plot", source, "-o", tmp_path / "b.pdf", "--identifiers")
    assert patient not in text_of(tmp_path / "a.pdf")
    assert patient in text_of(tmp_path / "b.pdf")


def test_nothing_is_replaced_unasked_and_an_input_never(cli, record, tmp_path):
    pytest.importorskip("pypdfium2")
    paper = tmp_path / "a.pdf"
    paper.write_text("mine")
    assert cli("plot", record, "-o", paper)[0] == 1
    assert paper.read_text() == "mine"
    assert cli("plot", record, "-o", paper, "--overwrite")[0] == 0
    status, _, error = cli("plot", paper, "-o", paper, "--overwrite")
    assert status == 1
    assert "is an input" in error


def test_mistakes_get_one_clear_line(cli, record, tmp_path):
    status, _, error = cli("plot", record, "-o", tmp_path / "a.docx")
    assert (status, error.count("\n")) == (1, 1)
    assert ".pdf" in error
    status, _, error = cli("plot", record, "-o", tmp_path / "a.png", "--kind", "planes", "--layout", "6x2")
    assert status == 2
    assert "--layout is only for --kind paper" in error
    status, _, error = cli("animate", record, "-o", tmp_path / "a.gif", "--channels", "V1")
    assert (status, error.count("\n")) == (1, 1)
    assert "no VCG" in error
    assert not list(tmp_path.iterdir())


def test_animate_films_the_median_beat(cli, record, tmp_path):
    flags = ["--slow-motion", 1, "--fps", 10, "--dpi", 40, "--leads", "I,aVF,z"]
    assert cli("animate", record, "-o", tmp_path / "a.gif", *flags) == (0, f"{tmp_path / 'a.gif'}\n", "")
    with Image.open(tmp_path / "a.gif") as film:
        assert film.size == (384, 216)
        assert film.n_frames in (6, 7, 8)  # PR and QT together last about 0.55 s
