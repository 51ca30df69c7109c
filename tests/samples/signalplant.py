"""A SignalPlant HDF5 file, as Epycon's fork writes it."""

import numpy as np
import pytest

from tests.samples import Sample

MICROVOLTS = np.random.default_rng(3).normal(0, 500, (3, 400)).astype("<f4")


def write_hdf5(path, values=MICROVOLTS, names=("II", "u+CS1-2", "C7-8"), unit="uV", marks=(), **attributes):
    h5py = pytest.importorskip("h5py", reason="needs the extra 'ep'")
    with h5py.File(path, "w") as file:
        file.attrs.update({"Fs": np.float32([2000]), "GeneratedBy": np.bytes_("Epycon"), **attributes})
        file.create_dataset("Data", data=values, chunks=(1, 200), maxshape=(len(values), None))
        info = [(key, "S256") for key in ("ChannelName", "DatacacheName", "Units")]
        file["Info"] = np.array([(name, "RAW", unit) for name in names], info)
        if marks:
            keys = "SampleLeft", "SampleRight", "Group", "Validity", "Channel", "Info"
            types = "<i4", "<i4", "S256", "<f4", "S256", "S256"
            file["Marks"] = np.array(list(marks), list(zip(keys, types, strict=True)))
    return path


def write(folder):
    marks = [(100, 100, "NOTE", 1, "II", "His")]
    path = write_hdf5(folder / "segment.h5", marks=marks, EpyconUnitsContract=1)
    return Sample(path, "signalplant", 2000, {"LII": MICROVOLTS[0].astype(float) / 1000})
