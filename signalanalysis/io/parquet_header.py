"""The JSON in a Parquet file's footer that makes its table a recording."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag, FormatError
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.io.resting import IDENTIFYING_META

VERSION = 1
_KEY, _CHECKSUM_KEY = b"signalanalysis.recording", b"signalanalysis.recording.crc32"
# These describe the file that was read, and its name may be the patient's.
_OF_THE_SOURCE = ("source", "files", "format", "read_options")


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def footer_of(recording: Recording, identifiers: bool) -> dict[bytes, bytes]:
    """The footer's entries for all that is not a sample."""
    left_out = _OF_THE_SOURCE if identifiers else (*_OF_THE_SOURCE, *IDENTIFYING_META)
    header = {
        "version": VERSION,
        "fs": recording.fs,
        "start_time": recording.start_time,
        "n_samples": recording.n_samples,
        "channels": [asdict(channel) for channel in recording.channels],
        "annotations": [list(mark) for mark in recording.annotations],
        "flags": [asdict(flag) for flag in recording.flags],
        "meta": {key: value for key, value in recording.meta.items() if key not in left_out},
    }
    text = json.dumps(header, default=_plain, skipkeys=True).encode()
    return {_KEY: text, _CHECKSUM_KEY: b"%d" % zlib.crc32(text)}


def fields_in(footer: Mapping[bytes, bytes], path: Path) -> dict[str, Any]:
    """The arguments of `Recording` that a footer holds, which is all but `fetch`."""
    if _KEY not in footer:
        raise FormatError(
            f"{path} is a Parquet table, but not a recording that signalanalysis wrote: load it with "
            "pandas.read_parquet and pass it to Ecg.from_dataframe"
        )
    if footer.get(_CHECKSUM_KEY) != b"%d" % zlib.crc32(footer[_KEY]):
        raise FormatError(f"{path} is damaged: its description fails its checksum; copy it again")
    header = json.loads(footer[_KEY])
    if (version := header.pop("version")) > VERSION:
        raise FormatError(f"{path} is in version {version} of our Parquet format: update signalanalysis")
    return dict(header) | {
        "channels": tuple(Channel(**channel) for channel in header["channels"]),
        "annotations": [Annotation(*mark) for mark in header["annotations"]],
        "flags": tuple(Flag(f["code"], f["message"], tuple(f["leads"])) for f in header["flags"]),
    }
