"""SignalPlant HDF5, with the annotations as its marks."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.errors import OutputError, require, warn
from signalanalysis.core.leads import printed_name, unique_names
from signalanalysis.core.recording import Recording
from signalanalysis.core.version import VERSION
from signalanalysis.io import signalplant as layout
from signalanalysis.io.entries import ENTRIES_OPTION, write_side_file
from signalanalysis.io.format import Writer
from signalanalysis.io.marks import marks_of, without_spaces
from signalanalysis.io.resting import IDENTIFYING_META

# A chunk holds every channel, so that the file is written front to back, and fits the processor's cache.
_CHUNK_VALUES = 2**20
# Whole, aligned blocks of this many bytes are quicker to write. A channel's part of a chunk is one.
_ALIGNMENT = 2**15
_KEPT_META = ("comments", "device", "age_years", "sex", "segment")


def _field(text: str, size: int = layout.TEXT_BYTES - 1) -> bytes:
    """UTF-8 that leaves room for the closing zero and does not end inside a character."""
    return text.encode(errors="replace")[:size].decode(errors="ignore").encode()


def _chunk_rows(recording: Recording) -> int:
    width = len(recording.channels)
    if recording.n_samples * width <= _CHUNK_VALUES:
        return max(recording.n_samples, 1)
    return max(min(_CHUNK_VALUES // width, _ALIGNMENT // 4), 1)


def _reserve_data(h5py: Any, file: Any, recording: Recording) -> list[tuple[int, int]]:
    """Make room for the samples, and give each chunk's first row and its place in the file."""
    width = len(recording.channels)
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    early.set_chunk((width, _chunk_rows(recording)))
    early.set_obj_track_times(False)
    space = h5py.h5s.create_simple((width, recording.n_samples), (width, h5py.h5s.UNLIMITED))
    data = h5py.h5d.create(file.id, b"Data", h5py.h5t.IEEE_F32LE, space, dcpl=early)
    places = []
    if recording.n_samples:
        data.chunk_iter(lambda chunk: places.append((chunk.chunk_offset[1], chunk.byte_offset)))
    return sorted(places)


def _fill_data(recording: Recording, path: Path, places: list[tuple[int, int]], threads: int) -> None:
    """Write the samples past h5py, which lets no other thread run while it writes.

    Each thread takes a chunk all the way from the source to the file, so that it stays in one core's cache.
    """
    gains = np.array([[channel.gain] for channel in recording.channels], np.float32)
    baselines = np.array([[channel.baseline] for channel in recording.channels])
    shifted, rows, waiting = baselines.any(), _chunk_rows(recording), iter(places)

    def fill() -> None:
        chunk = np.zeros((len(gains), rows), "<f4")
        try:
            with path.open("r+b") as file:
                for start, place in waiting:
                    # Not `samples`: a reader may give each channel in one run, which is the order needed.
                    stored = recording.stored(start, start + rows).T
                    filled, rest = np.split(chunk, [stored.shape[1]], axis=1)
                    with np.errstate(over="ignore", invalid="ignore"):
                        np.divide(stored - baselines if shifted else stored, gains, out=filled)
                    rest[:] = 0
                    file.seek(place)
                    file.write(chunk.data)
        finally:
            list(waiting)  # a failure or an interrupt leaves the other threads nothing to do

    with ThreadPoolExecutor(threads) as pool:
        helpers = [pool.submit(fill) for _ in range(threads - 1)]
        fill()
        for helper in helpers:
            helper.result()


def _write_marks(file: Any, recording: Recording, names: list[str], path: Path) -> None:
    marks = list(marks_of(recording, names))
    if any(abs(mark.first) >= 2**31 for mark in marks):
        raise OutputError(f"{path.name}: SignalPlant's marks end at sample 2^31; write a shorter range")
    if long := sum(len(mark.text.encode(errors="replace")) >= layout.TEXT_BYTES for mark in marks):
        warn(f"{path.name}: the text of {long} marks is cut to 255 bytes; entries='csv' keeps it whole")
    rows = [(m.first, m.last, _field(m.group), 1, _field(m.channel), _field(m.text)) for m in marks]
    if rows:  # as in Epycon's files, where no marks means no dataset
        file["Marks"] = np.array(rows, layout.MARKS)


def _header(recording: Recording, names: list[str], identifiers: bool) -> bytes:
    kept = (*_KEPT_META, *(IDENTIFYING_META if identifiers else ()))
    header = {
        "fs": recording.fs,
        "start_time": recording.start_time,
        "stored_names": names,
        "channels": [{key: getattr(c, key) for key in layout.CHANNEL_FIELDS} for c in recording.channels],
        "flags": [asdict(flag) for flag in recording.flags],
        "meta": {key: recording.meta[key] for key in kept if key in recording.meta},
    }
    return json.dumps(header, default=lambda v: v.item() if isinstance(v, np.generic) else str(v)).encode()


def _write(
    recording: Recording, path: Path, *, identifiers: bool, entries: str = "none", threads: int = 1
) -> None:
    """More than one of `threads` is only for a recording whose `fetch` they can all call at once."""
    h5py = require("h5py", "ep", "Writing HDF5")
    write_side_file(recording, path, entries)
    names = unique_names(_field(without_spaces(printed_name(n)), 240).decode() for n in recording.names)
    info = [(_field(n), b"RAW", _field(c.unit)) for n, c in zip(names, recording.channels, strict=True)]
    settings = [(_field(name), *layout.DISPLAY_DEFAULTS.values()) for name in names]
    aligned = {"alignment_threshold": _ALIGNMENT, "alignment_interval": _ALIGNMENT}
    try:
        with h5py.File(path, "w", locking=False, **aligned) as file:  # some network drives have no locks
            file.attrs["Fs"] = np.array([recording.fs], "<f4")
            file.attrs["GeneratedBy"] = f"signalanalysis {VERSION}"
            file.attrs["LeftI"], file.attrs["RightI"] = 0, min(100, recording.n_samples)
            file.attrs[layout.VERSION_ATTRIBUTE] = layout.FORMAT_VERSION
            file["Info"] = np.array(info, layout.INFO)
            file["ChannelSettings"] = np.array(settings, layout.CHANNEL_SETTINGS)
            file[layout.HEADER_DATASET] = np.frombuffer(_header(recording, names, identifiers), np.uint8)
            _write_marks(file, recording, names, path)
            places = _reserve_data(h5py, file, recording)
    except RuntimeError as error:  # how h5py reports that it could not close the file
        raise OutputError(f"{path.name} cannot be written: the disk may be full") from error
    _fill_data(recording, path, places, threads)


WRITER = Writer("signalplant", (".h5", ".hdf5"), _write, options=(ENTRIES_OPTION,), keeps_flags=True)
