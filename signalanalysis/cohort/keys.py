"""A dataset's secret key, and the keyed hashes that stand in for patients and paths."""

import hmac
import os
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from signalanalysis.core.errors import FormatError, MissingFileError, OptionError, warn

_KEY_VERSION = 1
_HASHED_ID = re.compile(r"p[0-9a-f]{32}")


@dataclass(frozen=True)
class Key:
    """A secret and its file. A dataset that keeps identifiers has the empty `NO_KEY`."""

    path: Path | None
    secret: bytes = field(repr=False)

    def digest(self, purpose: str, content: bytes) -> str:
        """128 bits of HMAC-SHA256. The purpose keeps an ID and a path of the same text apart."""
        return hmac.digest(self.secret, purpose.encode() + b"\0" + content, "sha256")[:16].hex()

    @property
    def fingerprint(self) -> str | None:
        """Tells this key from another, and gives nothing of it away."""
        return self.digest("fingerprint", b"") if self.secret else None

    def patient(self, id: str | None) -> str | None:
        """What a dataset stores for a patient's ID. One that is already hashed stays as it is."""
        text = (id or "").strip()
        if not text or not self.secret or _HASHED_ID.fullmatch(text):
            return text or None
        # The letter keeps a spreadsheet from taking the hash for a number.
        return "p" + self.digest("patient", text.encode("utf-8", "replace"))


NO_KEY = Key(None, b"")


def key_path(dataset: Path, given: str | os.PathLike[str] | None) -> Path:
    """Where the key is: beside the dataset unless the user says otherwise, and never in it."""
    path = Path(given).expanduser().resolve() if given else dataset.with_name(f"{dataset.name}.key")
    if path.is_relative_to(dataset):
        raise OptionError(f"the key {path} would be shared with the dataset: keep it outside {dataset}")
    return path


def read_key(path: Path, fingerprint: str | None = None) -> Key:
    """The key in a file, which must be the one with that fingerprint."""
    if not path.is_file():
        raise MissingFileError(
            f"the dataset's key {path} does not exist, and no other key gives the same patient IDs: "
            "restore it, or say where it is with key= (--key)"
        )
    with path.open("rb") as file:
        found = re.fullmatch(rb"signalanalysis-key-(\d+) (\S+)\s*", file.read(1024))
    if found and int(found[1]) > _KEY_VERSION:
        raise FormatError(f"{path} was written by a newer signalanalysis: upgrade to use it")
    if not found or not re.fullmatch(rb"[0-9a-f]{64}", found[2]):
        raise FormatError(f"{path} is damaged or is not a key: restore it, or give another with key= (--key)")
    key = Key(path, bytes.fromhex(found[2].decode()))
    if fingerprint not in (None, key.fingerprint):
        raise OptionError(f"{path} is not the key that the dataset was made with: give that one (--key)")
    if os.name == "posix" and path.stat().st_mode & 0o007:
        warn(f"every user of this computer can read the key {path}: protect it with chmod 600")
    return key


def create_key(path: Path) -> None:
    """Write a new key that only its owner can read, whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with open(partial, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(f"signalanalysis-key-{_KEY_VERSION} {secrets.token_hex(32)}\n")
            file.flush()
            os.fsync(file.fileno())
        try:
            os.link(partial, path)  # unlike a rename, never replaces a key that another run has just made
        except OSError:
            if not path.exists():  # a file system without links
                partial.rename(path)
    finally:
        partial.unlink(missing_ok=True)
