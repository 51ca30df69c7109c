"""The file of one exported trace: an integer a line, or little-endian integers with no header."""

from functools import cached_property
from pathlib import Path

import numpy as np

from signalanalysis.core.arrays import Floats, Numbers
from signalanalysis.core.errors import FormatError, OptionError, warn
from signalanalysis.io.text import read_text


def _without_rails(counts: Numbers) -> Floats:
    rails = np.iinfo(counts.dtype)
    return np.where((counts == rails.max) | (counts == rails.min), np.nan, counts)


class TextTrace:
    """A trace in text. It is parsed when first used and then kept, as a session lasts about two minutes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path).lstrip()
        self.n_samples = text.rstrip().count("\n") + bool(text)
        if text and "\n" not in text[len(text.rstrip()) :]:
            warn(f"{path} ends inside a line, whose number may have lost digits and is left out")
            self.n_samples -= 1

    @cached_property
    def _counts(self) -> Numbers:
        lines = read_text(self.path).lstrip().split("\n")[: self.n_samples]
        try:
            return np.fromiter(map(int, lines), np.int32, self.n_samples)
        except (ValueError, OverflowError) as error:
            raise FormatError(
                f"{self.path} is damaged: each line must be a 32-bit whole number ({str(error)[:80]}); "
                "export it again, or leave it out with channels="
            ) from error

    def read(self, start: int, stop: int) -> Floats:
        """Counts of a range of rows, or of as many of them as there are."""
        return _without_rails(self._counts[start:stop])


class BinaryTrace:
    """A trace of 4-byte counts or 2-byte microvolts. The file does not say which."""

    def __init__(self, path: Path, sample_bytes: int | None) -> None:
        self.path, self._dtype = path, np.dtype(f"<i{sample_bytes or 4}")
        self.n_samples, rest = divmod(path.stat().st_size, self._dtype.itemsize)
        if sample_bytes is None and self._looks_like_two_bytes():
            raise OptionError(
                f"{path} seems to hold 2-byte microvolts and not 4-byte counts: pass sample_bytes=2 or 4 "
                "(--sample-bytes), as was chosen for the export"
            )
        if rest:
            warn(f"{path} is cut short: it ends inside a sample")

    def _looks_like_two_bytes(self) -> bool:
        """The upper half of a true count is small beside its lower half; two samples in a row are alike."""
        counts = self.read(0, min(self.n_samples, 100_000))
        halves = counts[np.isfinite(counts)].astype("<i4").view("<i2").astype(float)
        upper = np.where(halves[1::2] == -1, 0, halves[1::2])
        return bool(np.abs(upper).sum() > 0.25 * np.abs(halves[::2]).sum())

    def read(self, start: int, stop: int) -> Floats:
        """Counts of a range of rows, or of as many of them as there are."""
        first, last = min(start, self.n_samples), min(stop, self.n_samples)
        counts = np.fromfile(self.path, self._dtype, last - first, offset=first * self._dtype.itemsize)
        if len(counts) < last - first:
            raise FormatError(f"{self.path} has been cut short since it was opened")
        return _without_rails(counts)
