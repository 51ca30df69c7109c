"""The signal files of one WFDB segment.

Plain integers and format 212 are mapped straight to arrays, because importing the wfdb package and each call
to it cost more than measuring a 10 s ECG. It decodes the other formats.
"""

import warnings
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from types import ModuleType

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.errors import FormatError, MissingFileError, warn
from signalanalysis.io.wfdb_header import NULL, Header, SignalLine

#: Bits in a sample of each format. The lowest value marks an invalid sample, except in format 8.
BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
BITS |= {508: 8, 516: 16, 524: 24}
_FLAC = (508, 516, 524)
_PLAIN = {16: "<i2", 32: "<i4", 61: ">i2"}


def wfdb_package() -> ModuleType:
    """The wfdb package, whose import uses calls that recent versions of pandas warn about."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import wfdb
    return wfdb


def _samples_in(size: int, format: int) -> int:
    return size * 3 // 4 if format in (310, 311) else size * 8 // BITS[format]


def _unpack_212(packed: bytes) -> Numbers:
    """Two 12-bit samples from every three bytes; the middle byte holds the high bits of both."""
    triples = np.frombuffer(packed + bytes(-len(packed) % 3), np.uint8).reshape(-1, 3)
    pairs = np.empty((len(triples), 2), np.int16)
    middle = triples[:, 1].view(np.int8).astype(np.int16)
    pairs[:, 0] = (middle << 12 >> 4) | triples[:, 0]
    pairs[:, 1] = (middle >> 4 << 8) | triples[:, 2]
    return pairs.ravel()[: len(packed) * 2 // 3]


class _SignalFile:
    """The signals that share a file. A frame holds `per_frame` samples of each in turn."""

    def __init__(self, header: Header, positions: list[int]) -> None:
        self.header, self.positions = header, positions
        self.lines = [header.signals[position] for position in positions]
        first = self.lines[0]
        self.format, self.offset = first.format, first.offset
        if self.format not in BITS or any(line.format != self.format for line in self.lines):
            raise FormatError(f"{header.path} gives {first.file} an unknown or mixed signal format")
        self.path = self._find(first.file)
        self.width = sum(line.per_frame for line in self.lines)
        size = max(0, self.path.stat().st_size - self.offset)
        self.frames_held = None if self.format in _FLAC else _samples_in(size, self.format) // self.width
        checksums = [line.checksum for line in self.lines if line.checksum is not None]
        # Writers that compute no checksum put 0, and with a skew it covers other samples.
        usable = len(checksums) == len(self.lines) and all(checksums) and not any(s.skew for s in self.lines)
        self.checksum = sum(checksums) if usable else None

    def _find(self, name: str) -> Path:
        try:
            return self.header.beside(name)
        except MissingFileError:
            renamed = self.header.path.with_suffix(Path(name).suffix)
            same_suffix = {line.file for line in self.header.signals if line.file.endswith(renamed.suffix)}
            if len(same_suffix) > 1 or renamed == self.header.path or not renamed.is_file():
                raise
        self.header.repairs.append(f"{name} is missing; the record seems renamed, so {renamed.name} is read")
        return renamed

    def frames(self, start: int, stop: int) -> Numbers:
        """Counts of a range of frames, frames x width, before any skew."""
        first, count = start * self.width, (stop - start) * self.width
        if self.format in _PLAIN:
            dtype = np.dtype(_PLAIN[self.format])
            counts = np.empty(count, dtype)
            with self.path.open("rb") as file:
                file.seek(self.offset + first * dtype.itemsize)
                counts = counts[: file.readinto(counts.data) // dtype.itemsize]
            counts = counts.astype(dtype.newbyteorder("="), copy=False)
        elif self.format == 212:
            with self.path.open("rb") as file:
                file.seek(self.offset + first // 2 * 3)
                counts = _unpack_212(file.read(-(-(first % 2 + count) * 3 // 2)))[first % 2 :]
        else:
            counts = self._decoded_by_wfdb(start, stop).ravel()
        if len(counts) != count:
            raise FormatError(f"{self.path} is cut short, or has changed since it was opened")
        if self.checksum is not None and (start, stop) == (0, self.header.n_frames):
            stated, self.checksum = self.checksum, None
            if (int(counts.sum(dtype=np.int16)) - stated) % 65536:
                warn(f"{self.path} does not match its header's checksums: it was edited or is damaged")
        return counts.reshape(-1, self.width)

    def _decoded_by_wfdb(self, start: int, stop: int) -> Numbers:
        if any(line.skew for line in self.lines):
            raise FormatError(f"{self.header.path}: skewed signals in format {self.format} cannot be read")
        # Format 8 stores differences, which only add up from the first sample; and wfdb takes no range
        # where the header states no length.
        ranged = self.header.n_frames is not None
        first = start if ranged and self.format != 8 else 0
        record = wfdb_package().rdrecord(
            str(self.header.path.with_suffix("")),
            first,
            stop if ranged else None,
            self.positions,
            physical=False,
            smooth_frames=False,
        )
        signals = zip(record.e_d_signal, self.lines, strict=True)
        frames = np.hstack([counts.reshape(-1, line.per_frame) for counts, line in signals])
        return frames[start - first : stop - first]

    def with_gaps(self, counts: Numbers) -> Numbers:
        """The counts, as floats with NaN if any is invalid."""
        invalid = -(2 ** (BITS[self.format] - 1))
        if self.format == 8 or not counts.size or counts.min() > invalid:
            return counts
        return np.where(counts == invalid, np.nan, counts)


class Segment:
    """The samples that a single-segment header describes."""

    def __init__(self, header: Header) -> None:
        self.signals: list[SignalLine] = header.signals
        stored = [i for i, line in enumerate(self.signals) if line.file != NULL and line.format]
        groups = groupby(stored, lambda position: self.signals[position].file)
        self._files = [_SignalFile(header, list(positions)) for _, positions in groups]
        self.paths = [file.path for file in self._files]
        if len(set(self.paths)) < len(self.paths):
            raise FormatError(f"{header.path} is damaged: the signals of one file are not listed together")
        self.n_frames = self._checked_length(header)
        #: For each signal with samples, its file and its first column there.
        self._places = {}
        for file in self._files:
            column = 0
            for position in file.positions:
                self._places[position] = file, column
                column += self.signals[position].per_frame

    def _checked_length(self, header: Header) -> int:
        held = [(file.frames_held, file.path) for file in self._files if file.frames_held is not None]
        if header.n_frames is None:
            if self._files and not held:
                raise FormatError(f"{header.path} must state the length of its compressed signals")
            if held:
                header.repairs.append("the header states no length; it is taken from the signal file's size")
            return min(held)[0] if held else 0
        for frames, path in held:
            if frames < header.n_frames:
                raise FormatError(
                    f"{path} is cut short: it holds {frames} of the {header.n_frames} samples that "
                    f"{header.path.name} announces; copy or download it again"
                )
        return header.n_frames

    def read(self, start: int, stop: int, columns: Sequence[int], per_frame: int) -> Numbers:
        """Counts of a range of rows, with `per_frame` rows to a frame. Slower signals hold their value."""
        lines = [self.signals[column] for column in columns]
        places = [self._places.get(column) for column in columns]
        files = dict.fromkeys(place[0] for place in places if place)
        if per_frame == 1 and len(files) == 1 and all(places) and not any(line.skew for line in lines):
            (file,) = files
            counts, wanted = file.frames(start, stop), [place[1] for place in places if place]
            return file.with_gaps(counts if wanted == list(range(file.width)) else counts[:, wanted])
        frame, phase = np.divmod(np.arange(start, stop), per_frame)
        first, last = start // per_frame, -(-stop // per_frame)
        blocks: dict[tuple[_SignalFile, int], Numbers] = {}
        signals = []
        for line, place in zip(lines, places, strict=True):
            if place is None or first + line.skew >= self.n_frames:
                signals.append(np.full(stop - start, np.nan))
                continue
            file, column = place
            if (file, line.skew) not in blocks:
                block = file.with_gaps(file.frames(first + line.skew, min(last + line.skew, self.n_frames)))
                if beyond := last - first - len(block):
                    block = np.vstack([block, np.full((beyond, file.width), np.nan)])
                blocks[file, line.skew] = block
            block = blocks[file, line.skew]
            if per_frame == 1:
                signals.append(block[:, column])
            else:
                signals.append(block[frame - first, column + phase * line.per_frame // per_frame])
        return np.stack(signals, axis=1)
