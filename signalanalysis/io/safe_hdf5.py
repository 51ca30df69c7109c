"""Opening an HDF5 file that may be damaged, or may point at data elsewhere."""

import io
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from signalanalysis.core.errors import FormatError, require

#: A dataset may claim this many times the size of its file. Recordings shrink 2 to 20 times.
MAX_PACKING = 200
_FREE_BYTES = 64 * 2**20


class _CheckedFile(io.FileIO):
    """Checks each heap of strings as HDF5 reads it: a wrong size in one makes the library loop for ever."""

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        if count >= 16 and bytes(memoryview(buffer)[:5]) == b"GCOL\x01":
            self._check_heap(start)
            self.seek(start + count)
        return count

    def _check_heap(self, start: int) -> None:
        at, end = start + 16, start + self._entry(start)[1]
        while at + 16 <= end:
            index, size = self._entry(at)
            step = 16 + -(-size // 8) * 8 if index else size  # entry 0 is the free space
            if step < 16 or at + step > end:
                raise FormatError(f"{self.name} is damaged where it keeps its text: copy it again")
            at += step

    def _entry(self, at: int) -> tuple[int, int]:
        self.seek(at)
        return struct.unpack("<H6xQ", self.read(16).ljust(16, b"\0"))


@contextmanager
def open_hdf5(path: Path, *, text: bool) -> Iterator[Any]:
    """The file, open for reading. Without `text` it is quicker, and no attribute's string may be read."""
    h5py = require("h5py", "ep", "Reading HDF5")
    if text:
        with _CheckedFile(str(path)) as checked, h5py.File(checked, "r") as file:
            yield file
    else:
        # Without a chunk cache, one channel is read without the others of its chunk.
        with h5py.File(path, "r", rdcc_nbytes=0, locking=False) as file:
            yield file


def dataset_in(file: Any, name: str, path: Path) -> Any:
    """A dataset whose content is all in this file, or None if there is none of that name."""
    link = file.get(name, getlink=True)
    if link is None:
        return None
    dataset = file[name] if type(link).__name__ == "HardLink" else None
    if dataset is None or dataset.external or dataset.is_virtual:
        raise FormatError(
            f"{path}: {name} is a link to other data, which is not followed; store it in the file"
        )
    if not dataset.size:
        return dataset
    if dataset.chunks:
        needed = math.prod(-(-size // step) for size, step in zip(dataset.shape, dataset.chunks, strict=True))
        # The fork reserves room beyond `_logical_length` that it never writes.
        whole = "_logical_length" in dataset.attrs or dataset.id.get_num_chunks() >= needed
    else:
        whole = dataset.id.get_storage_size() > 0
    if not whole or dataset.nbytes > _FREE_BYTES + MAX_PACKING * path.stat().st_size:
        raise FormatError(f"{path} is damaged or unfinished: {name} claims more than the file holds")
    return dataset
