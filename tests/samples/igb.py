"""IGB files, as openCARP lays them out."""

import numpy as np

from tests.samples import Sample

ELECTRODES = {"V1": 3, "V2": 5, "V3": 7, "V4": 9, "V5": 11, "V6": 13, "RA": 0, "LA": 19, "RL": 1, "LL": 17}


def potentials(frames=60, nodes=20):
    return np.random.default_rng(2).normal(size=(frames, nodes)).astype("<f4")


def header(frames, nodes, **fields):
    """The 1024 bytes of a header. A field given as None is left out."""
    fields = {"x": nodes, "y": 1, "z": 1, "t": frames, "type": "float", "systeme": "little_endian"} | {
        "inc_t": 2,
        "unites_t": "ms",
        "unites": "mV",
        **fields,
    }
    text = " ".join(f"{key}:{value}" for key, value in fields.items() if value is not None)
    return f"{text}\r\n".ljust(1023).encode() + b"\f"


def igb_file(path, values, **fields):
    path.write_bytes(header(*values.shape[:2], **fields) + values.tobytes())
    return path


def electrode_file(folder, electrodes=ELECTRODES):
    path = folder / "electrodes.dat"
    path.write_text("".join(f"n{name} {node}\n" for name, node in electrodes.items()))
    return path


def write(folder):
    values = potentials()
    channels = {f"node {node}": values[:, node].astype(float) for node in range(values.shape[1])}
    return Sample(igb_file(folder / "phie_recovery.igb", values), "igb", 500, channels)
