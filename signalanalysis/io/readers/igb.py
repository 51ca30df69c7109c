"""openCARP's IGB files: ECG leads from a torso's electrode nodes, or nodes as channels."""

import operator
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError, OptionError, warn
from signalanalysis.core.leads import ELECTRODE_WEIGHTS, printed_name
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import positive_number
from signalanalysis.core.units import millivolts_per, seconds_per
from signalanalysis.io.electrodes import read_electrode_nodes
from signalanalysis.io.format import Option, Probe, Reader, choose_rate
from signalanalysis.io.igb_file import IgbFile, header_fields

#: Up to this many nodes are an electrode grid, and load without being chosen. More are a mesh.
MAX_GRID_NODES = 4096
MAX_CHOSEN_NODES = 100_000
_LONGEST_STEP_S = 0.1
_RESTING_MV = (-110, -50)


def _recognises(probe: Probe) -> bool:
    if not re.match(rb"\s*([#*]|\w+:)", probe.head[:64]):
        return False
    fields = header_fields(probe.head[:4096])
    return fields.get("x", "").isdecimal() and "type" in fields


def _open(
    path: Path,
    fs: float | None = None,
    units: str | None = None,
    electrode_file: str | os.PathLike[str] | None = None,
    nodes: Iterable[int] | int | str | None = None,
    dt: float | None = None,
) -> Recording:
    igb = IgbFile.open(path)
    fs, start_time = _time_axis(igb, fs, dt)
    template = _scale(igb, units)
    content = _other_content(igb, template)
    if content and (electrode_file is not None or nodes is None):
        raise OptionError(
            f"{path} holds {content}, from which no ECG or electrogram can be read: use the run's phie.igb, "
            f"or pass nodes= (--nodes) for the traces of some of its {igb.n_nodes} nodes"
        )
    if content:
        warn(f"{path} holds {content}; its channels are not ECG leads or electrograms")
    if electrode_file is None and nodes is None:
        if igb.n_nodes > MAX_GRID_NODES:
            raise OptionError(
                f"{path} is a mesh of {igb.n_nodes} nodes ({igb.planned_frames} frames at {fs:g} Hz): pass "
                "electrode_file= (--electrode-file) for the 12 leads, or nodes= (--nodes) for electrograms"
            )
        nodes = range(igb.n_nodes)
    chosen = [] if nodes is None else _node_list(nodes, path)
    electrodes = {} if electrode_file is None else read_electrode_nodes(electrode_file)
    everything = [*electrodes.values(), *chosen]
    if outside := [node for node in everything if not 0 <= node < igb.n_nodes]:
        asker = electrode_file if outside[0] in electrodes.values() else "nodes"
        raise OptionError(f"{path} has nodes 0 to {igb.n_nodes - 1}, but {asker} asks for {outside[0]}")
    template = replace(template, kind="other" if content else "unipolar")
    parts = [""] if igb.components == 1 else [f"[{part}]" for part in range(igb.components)]
    channels = [replace(template, name=f"node {node}{part}") for node in everything for part in parts]
    files = [path] if electrode_file is None else [path, Path(electrode_file).expanduser().absolute()]
    meta = {"files": list(map(str, files)), "n_nodes": igb.n_nodes}
    recording = replace(_of_nodes(igb, everything, fs, channels), start_time=start_time, meta=meta)
    return _with_leads(recording, list(electrodes)) if electrodes else recording


def _time_axis(igb: IgbFile, fs: float | None, dt: float | None) -> tuple[float, float]:
    """The rate in Hz, and the time of the first frame in seconds."""
    unit = seconds_per(igb.fields.get("unites_t") or "ms")
    step, span = igb.number("inc_t") or igb.number("fac_t"), igb.number("dim_t")
    if span and igb.planned_frames > 1:
        implied = span / (igb.planned_frames - 1)
        if step and abs(implied / step - 1) > 1e-3:
            warn(f"{igb.path}: inc_t:{step:g} and dim_t:{span:g} disagree; inc_t is used")
        step = step or implied
    stated = 1 / (step * unit) if step and unit and step > 0 else None
    if dt is not None and fs is not None:
        raise OptionError(f"{igb.path}: give dt or fs, not both")
    if dt is not None:
        fs = 1 / positive_number(dt, "dt (seconds)", str(igb.path))
        if dt >= _LONGEST_STEP_S:
            warn(f"{igb.path}: dt={dt:g} is in seconds and gives {fs:g} Hz; for {dt:g} ms pass {dt / 1000:g}")
    elif fs is None and stated and not igb.fields.get("unites_t"):
        warn(f"{igb.path} states no unit of time; ms is assumed (dt= overrides it, in seconds)")
    option = "fs" if fs is not None and dt is None else "dt"
    return choose_rate(igb.path, stated, fs, option), (igb.number("org_t") or 0.0) * (unit or 0.0)


def _scale(igb: IgbFile, units: str | None) -> Channel:
    """A nameless channel with the unit and scale that all nodes share."""
    unit = igb.fields.get("unites")
    if not unit and units is None:
        warn(f"{igb.path} states no unit; mV is assumed (units= overrides it)")
    elif unit and units is not None and millivolts_per(unit) != millivolts_per(units):
        warn(f"{igb.path} states the unit {unit}, so units={units!r} is ignored")
    factor, zero = igb.number("facteur"), igb.number("zero") or 0.0
    if factor == 0:
        raise FormatError(f"{igb.path} is damaged: its header has facteur:0")
    gain = 1 / (factor or 1.0)
    return Channel("", unit or units or "mV", gain, -zero * gain + 0.0, digital=igb.dtype.kind != "f")


def _other_content(igb: IgbFile, scale: Channel) -> str | None:
    """What the file holds, if not extracellular potentials. No header field says, so name and level do."""
    millivolts = millivolts_per(scale.unit)
    if millivolts is None or igb.components > 1:
        return f"values in {scale.unit}" if igb.components == 1 else "vectors"
    name = igb.path.name.lower()
    if re.search(r"phi_?e", name):
        return None
    if not re.search(r"(?<![a-z])vm(?![a-z])", name):
        first = igb.first_values()
        first = first[np.isfinite(first)].astype(np.float64)
        level = (float(np.median(first)) - scale.baseline) / scale.gain * millivolts if len(first) else 0.0
        if not _RESTING_MV[0] < level < _RESTING_MV[1]:
            return None
    return "transmembrane voltages"


def _node_list(nodes: Iterable[int] | int | str, path: Path) -> list[int]:
    """Node numbers from one, several, or text such as ``"0,5,10-19"``."""
    chosen: list[int] = []
    try:
        if isinstance(nodes, str):
            for part in re.split(r"[,;\s]+", nodes.strip()):
                first, dash, last = part.partition("-")
                if not (span := range(int(first), int(last if dash else first) + 1)):
                    raise ValueError(part)
                chosen += span[: MAX_CHOSEN_NODES + 1]
        else:
            listed = nodes if isinstance(nodes, Iterable) else [nodes]
            # numpy.loadtxt gives floats.
            chosen = [int(n) if isinstance(n, float) and n % 1 == 0 else operator.index(n) for n in listed]
    except (TypeError, ValueError):
        raise OptionError(f"{path}: nodes takes whole numbers, such as [0, 5] or '0,5,10-19'") from None
    if not 0 < len(chosen) <= MAX_CHOSEN_NODES:
        raise OptionError(f"{path}: nodes must list from 1 to {MAX_CHOSEN_NODES} nodes")
    return list(dict.fromkeys(chosen))


def _of_nodes(igb: IgbFile, nodes: list[int], fs: float, channels: Sequence[Channel]) -> Recording:
    places = (np.array(nodes)[:, None] * igb.components + np.arange(igb.components)).ravel()
    stored = igb.read_packed(places) if igb.packed else None
    held = igb.frames_held() if stored is None else len(stored)
    frames = min(held, igb.planned_frames)
    if not frames:
        raise FormatError(f"{igb.path} holds no whole frame: it is cut short, or its run has only just begun")
    if held < igb.planned_frames:
        warn(
            f"{igb.path} holds {held} of {igb.planned_frames} frames: it is cut short or still being written"
        )
    elif held > frames:
        warn(f"{igb.path} holds {held} frames; only the {frames} that its header announces are read")
    if stored is not None:
        return Recording.from_stored(stored[:frames], fs, channels)
    return Recording(
        fs, frames, tuple(channels), lambda start, stop, columns: igb.read(start, stop, places[list(columns)])
    )


def _with_leads(recording: Recording, electrodes: list[str]) -> Recording:
    """The 12 leads in place of the first channels, which are the electrodes."""
    unit = recording.channels[0].unit
    sums = [
        (
            Channel(lead, unit, kind="surface", label=printed_name(lead)),
            {electrodes.index(name): weight for name, weight in weights.items()},
        )
        for lead, weights in ELECTRODE_WEIGHTS.items()
    ]
    others = list(enumerate(recording.channels))[len(electrodes) :]
    return recording.combine(sums + [(channel, {position: 1.0}) for position, channel in others])


READER = Reader(
    "igb",
    "openCARP IGB simulation output",
    _recognises,
    _open,
    options=(
        Option("electrode_file", "file of the ten electrodes' nodes, to read the 12 leads from a torso"),
        Option("nodes", "zero-based nodes to read as channels, such as 0,5,10-19"),
        Option("dt", "time between frames in seconds, in place of the header's", float),
    ),
    rank=20,
)
