"""The one place that undoes gzip and decodes text."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from signalanalysis.core.errors import FormatError, OptionError
from signalanalysis.io.format import GZIP_MAGIC, Option

#: A gzip file is refused once it has grown to more than this many bytes plus `MAX_GZIP_RATIO` times the
#: part of it read so far. Recordings shrink 2 to 20 times, a bomb about 1,000 times.
FREE_GZIP_BYTES = 64 * 2**20
MAX_GZIP_RATIO = 200
BLOCK_BYTES = 2**22

ENCODING = Option("encoding", "Text encoding, such as cp1250, where it is not told correctly")

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Bytes do not say which code page they are in, but the words for microvolts and time do.
_TELLING_WORDS = {
    "cp1252": "µV",
    "cp1251": "[Вв]ремя|мк?В|[Оо]тведени",  # noqa: RUF001
    "cp932": "μV|時間|時刻|誘導",
    "gbk": "μV|时间|导联",
    "cp949": "μV|시간",
    "cp850": "µV",
}


def byte_blocks(path: str | Path, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    """A file's content in blocks, with gzip undone under the limits above."""
    with Path(path).open("rb") as file:
        packed = file.read(2) == GZIP_MAGIC
        file.seek(0)
        stream, total = gzip.GzipFile(fileobj=file) if packed else file, 0
        try:
            while block := stream.read(size):
                total += len(block)
                if total > FREE_GZIP_BYTES + MAX_GZIP_RATIO * file.tell():
                    raise FormatError(
                        f"{path} unpacks to over {MAX_GZIP_RATIO} times its size, as a gzip bomb does; "
                        "if you trust it, unpack it first"
                    )
                yield block
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise FormatError(f"{path} is a cut or damaged gzip file ({error}): copy it again") from error


def read_bytes(path: str | Path) -> bytes:
    """A file's whole content, with gzip undone."""
    return b"".join(byte_blocks(path))


def encoding_of(head: bytes) -> str:
    """The encoding of text that begins with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Digits and separators leave the other bytes of a wide character zero.
    sample = head[: min(len(head), 4096) // 4 * 4]
    zero = tuple(sample[place::4].count(0) * 8 > len(sample) for place in range(4))
    wide = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zero[0], zero[1], zero[2], zero[3]))
    if wide:
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        start = head[:65536]
        telling = (
            page for page, words in _TELLING_WORDS.items() if re.search(words, start.decode(page, "replace"))
        )
        return next(telling, "cp1252")
    return "utf-8"


def _decoder(head: bytes, encoding: str | None, source: str | Path) -> codecs.IncrementalDecoder:
    if encoding is None:
        return codecs.getincrementaldecoder(encoding_of(head))("replace")
    try:
        b"\0\0\0\0".decode(encoding, "replace")
        # Python's stream decoders of these two insist on a byte-order mark.
        name, found = codecs.lookup(encoding).name, encoding_of(head)
        if name in ("utf-16", "utf-32"):
            name = found if found.startswith(name) else f"{name}-le"
        return codecs.getincrementaldecoder(name)("replace")
    except (LookupError, TypeError, ValueError) as error:
        raise OptionError(
            f"{source}: there is no text encoding {encoding!r}; try utf-8, utf-16 or cp1252"
        ) from error


def _unix_lines(text: str) -> str:
    if "\r" not in text:
        return text
    # Python's csv module, used in text mode on Windows, ends lines with \r\r\n.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def decode(content: bytes, encoding: str | None = None, source: str | Path = "the text") -> str:
    """Text without its byte-order mark and with ``\\n`` line ends. Undecodable bytes become U+FFFD."""
    return _unix_lines(_decoder(content, encoding, source).decode(content, final=True).lstrip("\ufeff"))


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A file's whole text, as `decode` gives it, with gzip undone."""
    return decode(read_bytes(path), encoding, path)


def line_blocks(path: str | Path, encoding: str | None = None, size: int = BLOCK_BYTES) -> Iterator[str]:
    """A large file's text in blocks of whole lines. Only the last block can lack its final line end."""
    decoder, rest = None, ""
    for block in byte_blocks(path, size):
        if decoder is None:
            decoder = _decoder(block, encoding, path)
            text = decoder.decode(block).lstrip("\ufeff")
        else:
            text = rest + decoder.decode(block)
        # A \r at the very end may be the first half of \r\n.
        end = len(text.rstrip("\r"))
        end = max(text.rfind("\n", 0, end), text.rfind("\r", 0, end)) + 1
        if end:
            yield _unix_lines(text[:end])
        rest = text[end:]
        if len(rest) > 4 * BLOCK_BYTES:
            raise FormatError(f"{path} has a line of over {4 * BLOCK_BYTES // 2**20} MB: it is not a table")
    if decoder and (rest := rest + decoder.decode(b"", final=True)):
        yield _unix_lines(rest)
