import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from signalanalysis.core.errors import FormatError, OptionError
from signalanalysis.io.ep_lab import hertz
from signalanalysis.io.resting import moment_in
from signalanalysis.io.text import decode, line_blocks, read_bytes, read_text

TEXT = "time,I (µV)\n0.000,12\n0.002,13\n"
WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "cp850", *WIDE])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_any_encoding_and_line_end_gives_the_same_text(encoding, end):
    assert decode(TEXT.replace("\n", end).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"), [("Время;I (мВ)", "cp1251"), ("時間,I (μV)", "cp932"), ("时间,I (μV)", "gbk")]
)
def test_code_pages_are_told_by_their_words(text, encoding):
    assert decode(text.encode(encoding)) == text


def test_a_given_encoding_is_used_and_a_wrong_name_is_refused():
    assert decode("Łódź".encode("cp1250"), "cp1250") == "Łódź"
    assert decode(TEXT.encode("utf-16-be"), "utf-16") == TEXT
    for name in ("klingon", "hex"):
        with pytest.raises(OptionError, match="no text encoding"):
            decode(b"text", name)


def test_gzip_is_undone_and_a_cut_one_is_refused(tmp_path):
    path = tmp_path / "a.gz"
    path.write_bytes(gzip.compress(TEXT.encode("utf-16")))
    assert read_text(path) == TEXT
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(FormatError, match="cut or damaged gzip"):
        read_bytes(path)


def test_a_gzip_bomb_is_refused(tmp_path):
    path = tmp_path / "bomb.gz"
    path.write_bytes(gzip.compress(bytes(2**23)) * 1000)  # 8 GB
    with pytest.raises(FormatError, match="gzip bomb"):
        read_bytes(path)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.text("01,µ時", min_size=1, max_size=9), min_size=1, max_size=20),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.integers(4, 30),
)
def test_blocks_hold_whole_lines_wherever_they_are_cut(tmp_path_factory, lines, end, encoding, size):
    path = tmp_path_factory.getbasetemp() / "blocks.txt"
    path.write_bytes(end.join(lines).encode(encoding))
    blocks = list(line_blocks(path, size=size))
    assert "".join(blocks) == "\n".join(lines)
    assert all(block.endswith("\n") for block in blocks[:-1])


def test_dates_and_rates_as_other_countries_write_them():
    assert [moment_in(text).date().isoformat() for text in ("04.03.2020", "03-04-2020")] == ["2020-03-04"] * 2
    assert [hertz(text) for text in ("1 000Hz", "2'000 Hz", "977 Hz")] == [1000, 2000, 977]
