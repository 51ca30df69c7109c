"""The patient's name and ID in ``MASTER``."""

from pathlib import Path

from signalanalysis.io.identifiers import REMOVED, without_identifiers
from signalanalysis.io.workmate.dlog import opened, zero_terminated

_CODE_PAGES = (*(f"cp{number}" for number in range(1250, 1259)), "cp932", "gbk", "cp949", "cp950", "utf-8")


def read_patient(path: Path, encoding: str | None = None) -> dict[str, str]:
    """The `name` and `id` that a MASTER file holds."""
    with opened(path) as file:
        head = file.read(83)
    fields = {"name": zero_terminated(head[2:67], encoding), "id": zero_terminated(head[67:83], encoding)}
    return {key: value for key, value in fields.items() if value}


def identifies(name: str, master: Path | None, encoding: str | None = None) -> bool:
    """Whether a folder's name holds an identifier. It is Unicode, while MASTER's code page is unknown."""
    patients = [read_patient(master, page) for page in (encoding, *_CODE_PAGES)] if master else [{}]
    # A given name alone ("Family, Given") points to nobody, and is often an ordinary word.
    families = [patient | {"name": patient.get("name", "").partition(",")[0]} for patient in patients]
    return any(REMOVED in without_identifiers(name, patient) for patient in families)
