"""SignalPlant HDF5 as Epycon, its fork and we write it, with the marks of its SEL file."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.channels import Channel, Kind
from signalanalysis.core.errors import Flag, FormatError, MissingFileError, OptionError, warn
from signalanalysis.core.recording import Recording
from signalanalysis.core.units import millivolts_per
from signalanalysis.io import signalplant as layout
from signalanalysis.io.entries import side_file, with_side_file
from signalanalysis.io.ep_lab import lab_kind
from signalanalysis.io.format import Option, Probe, Reader, choose_rate
from signalanalysis.io.marks import Mark, annotations_of
from signalanalysis.io.safe_hdf5 import dataset_in, open_hdf5
from signalanalysis.io.sel import is_sel, read_sel
from signalanalysis.io.text import ENCODING, decode

_MAGIC = b"\x89HDF\r\n\x1a\n"
# Epycon's fork leaves an unconnected input at the rail, which is over 2 V at any resolution.
_RAIL_UV = 2e6


def _recognises(probe: Probe) -> bool:
    return probe.raw.startswith(_MAGIC) or is_sel(probe.text)


def _text(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray) else value
    return decode(value.partition(b"\0")[0]) if isinstance(value, bytes) else str(value)


def _number(value: Any) -> float:
    return float(_text(np.asarray(value).ravel()[0]))


def _own_header(file: Any, path: Path, names: list[str]) -> dict[str, Any]:
    """What we added to a file of ours, unless another program has changed its channels since."""
    if layout.VERSION_ATTRIBUTE not in file.attrs:
        return {}
    dataset = dataset_in(file, layout.HEADER_DATASET, path)
    header = {} if dataset is None else json.loads(dataset[()].tobytes())
    return header if header.get("stored_names") == names else {}


def _units(path: Path, stated: list[str], given: str | None, mislabelled: bool) -> list[str]:
    if mislabelled and any(unit == "mV" for unit in stated):
        if given is None:
            warn(
                f"{path} was written by the original Epycon, which labels microvolts as mV: the values are "
                "read as µV (units='mV' takes the label as it is). Its marks can be up to 1 s late."
            )
        return [(given or "uV") if unit == "mV" else unit for unit in stated]
    if not any(stated) and given is None:
        raise OptionError(f"{path} does not state the unit of its values: pass units= (--units)")
    if all(stated) and given is not None:
        warn(f"{path} states its own units, so units={given!r} is ignored; gain= replaces them")
    return [unit or given or "" for unit in stated]


def _epycon_kind(label: str, unit: str) -> Kind:
    """Epycon marks the inputs of a bipolar trace, whatever its label."""
    return "unipolar" if label.startswith(("u+", "u-")) else lab_kind(label, unit)


def _fork_meta(attributes: Any) -> dict[str, Any]:
    keys = {"id": "subject_id", "name": "subject_name"}
    patient = {key: _text(attributes[name]) for key, name in keys.items() if name in attributes}
    meta: dict[str, Any] = {"patient": patient} if patient else {}
    if "Timestamp" in attributes:
        began = datetime.fromtimestamp(_number(attributes["Timestamp"]), UTC)
        meta["recorded_at"] = began.replace(tzinfo=None).isoformat()
    return meta


def _marks(file: Any, path: Path) -> list[Mark]:
    table = dataset_in(file, "Marks", path)
    return [
        Mark(
            int(row["SampleLeft"]),
            int(row["SampleRight"]),
            *(_text(row[k]) for k in ("Group", "Channel", "Info")),
        )
        for row in (() if table is None else table[()])
    ]


def _with_selection(
    recording: Recording, pinned: list[Mark], sel: Path, slack_s: float, encoding: str | None
) -> Recording:
    """The recording with those marks of a SEL file that are not a copy of one in the HDF5 file."""
    selection = read_sel(sel, encoding)
    fs = selection.fs or recording.fs
    times: dict[tuple[str, str], list[float]] = {}
    for mark in pinned:
        times.setdefault((mark.group, "".join(mark.text.split())), []).append(mark.first / recording.fs)

    def is_new(mark: Mark) -> bool:
        alike = np.array(times.get((mark.group, "".join(mark.text.split())), []))
        return not (np.abs(alike - mark.first / fs) < max(slack_s, 0.5 / fs)).any()

    added = annotations_of([mark for mark in selection.marks if is_new(mark)], recording, fs)
    meta = {**recording.meta, "files": [*recording.meta["files"], str(sel)]}
    return replace(recording, annotations=sorted([*recording.annotations, *added]), meta=meta)


def _signal_of(sel: Path) -> Path:
    for suffix in (".h5", ".hdf5"):
        if sel.with_suffix(suffix).is_file():
            return sel.with_suffix(suffix)
    raise MissingFileError(
        f"{sel} holds only marks, and {sel.stem}.h5 is not beside it: read the signal file"
    )


def _open(
    path: Path,
    fs: float | None = None,
    units: str | None = None,
    sel_file: str | Path | None = None,
    encoding: str | None = None,
) -> Recording:
    if is_sel(Probe(path).text):
        path, sel_file = _signal_of(path), sel_file or path
    with open_hdf5(path, text=True) as file:
        if (version := _number(file.attrs.get(layout.VERSION_ATTRIBUTE, 0))) > layout.FORMAT_VERSION:
            raise FormatError(f"{path} is in version {version:g} of our HDF5 format: update signalanalysis")
        data, info = dataset_in(file, "Data", path), dataset_in(file, "Info", path)
        if data is None or info is None or data.ndim != 2 or data.dtype.kind not in "fiu":
            raise FormatError(f"{path} is HDF5 but not SignalPlant's, which has the datasets Data and Info")
        if len(info) != len(data):
            raise FormatError(f"{path} is damaged: it names {len(info)} channels and holds {len(data)}")
        names, stated = ([_text(cell).strip() for cell in info[key]] for key in ("ChannelName", "Units"))
        header, marks = _own_header(file, path, names), _marks(file, path)
        ours = layout.VERSION_ATTRIBUTE in file.attrs
        epycon = not ours and _text(file.attrs.get("GeneratedBy", "")).strip() == "Epycon"
        original = epycon and "EpyconUnitsContract" not in file.attrs
        rate = _number(file.attrs["Fs"]) if "Fs" in file.attrs else None
        n_samples = min(data.shape[1], int(_number(data.attrs.get("_logical_length", data.shape[1]))))
        meta = header.get("meta") or _fork_meta(file.attrs)
        if epycon and file.attrs.get("merged"):
            warn(
                f"{path} joins several segments without the pauses between them: no interval may span a joint"
            )

    if header and rate and math.isclose(header["fs"], rate, rel_tol=1e-6):
        rate = header["fs"]  # Fs is only float32
    found = zip(names, _units(path, stated, units, original), strict=True)
    channels = [
        Channel(name, unit, kind=_epycon_kind(name, unit) if epycon else None) for name, unit in found
    ]
    for position, fields in enumerate(header.get("channels", ())):
        channels[position] = replace(channels[position], **{k: fields[k] for k in layout.CHANNEL_FIELDS})
    rails = np.array([_RAIL_UV / 1000 / (millivolts_per(c.unit) or math.nan) for c in channels])

    def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
        rows, order = np.unique(list(columns), return_inverse=True)  # HDF5 selects only in rising order
        with open_hdf5(path, text=False) as file:
            chosen = slice(None) if len(rows) == len(channels) else rows
            values = file["Data"][chosen, start:stop][order].T
        return np.where(np.abs(values) > rails[list(columns)], np.nan, values) if epycon else values

    rate = choose_rate(path, rate, fs)
    if not 0 < rate < math.inf:
        raise FormatError(f"{path} is damaged: its sampling rate is {rate} Hz; pass fs= (--fs)")
    meta = {**meta, "files": [str(path)]}
    recording = Recording(rate, n_samples, tuple(channels), fetch, header.get("start_time", 0.0), meta)
    flags = tuple(Flag(f["code"], f["message"], tuple(f["leads"])) for f in header.get("flags", ()))
    recording = replace(recording, annotations=annotations_of(marks, recording, rate), flags=flags)
    sel = Path(sel_file).expanduser() if sel_file else side_file(path, "sel")
    if sel_file or sel.is_file():
        # The original Epycon cuts the times in its SEL files to whole seconds.
        return _with_selection(recording, marks, sel, 1.0 if original else 0.0, encoding)
    return recording if marks else with_side_file(recording, path, encoding)


READER = Reader(
    "signalplant",
    "SignalPlant HDF5, with SEL marks",
    _recognises,
    _open,
    options=(Option("sel_file", "SEL file of marks, if it is not the one beside the signal file"), ENCODING),
    rank=15,
    aliases=("hdf5", "h5"),
)
