"""The patient's name and ID in ``MASTER``, and keeping them out of free text."""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from signalanalysis.io.workmate.dlog import opened, zero_terminated

REMOVED = "[removed]"
_CODE_PAGES = (*(f"cp{number}" for number in range(1250, 1259)), "cp932", "gbk", "cp949", "cp950", "utf-8")
# Long numbers and dates with a full year. Intervals and pacing trains (600/300/250) are neither.
_NUMBERS = (
    r"\d{6,}(?:[/-]\d{3,4})?",
    r"(?<!\d)\d\d?[./-] ?\d\d?[./-] ?(?:19|20)\d\d(?!\d)",
    r"(?<!\d)(?:19|20)\d\d[./_-]\d\d?[./_-]\d\d?(?!\d)",
)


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


def _unaccented(text: str) -> str:
    """Each character without its accent, so that positions in the text stay as they are."""
    return "".join(unicodedata.normalize("NFD", character)[0] for character in text)


def without_identifiers(text: str, patient: Mapping[str, str]) -> str:
    """Text with the patient's ID, each word of the name, dates and long numbers taken out."""
    words = re.findall(r"[^\W\d_]{2,}", _unaccented(patient.get("name", "")))
    # A short word counts only on its own; a longer one also inside another (JanNovak, Novakova),
    # and so does one of a script that may be written without spaces.
    patterns = [
        word if len(word) > 4 or not word.isascii() else rf"(?<![^\W\d_]){word}(?![^\W\d_])" for word in words
    ]
    characters = [character for character in _unaccented(patient.get("id", "")) if character.isalnum()]
    if len(characters) >= 4:  # a shorter one cannot be told from a measurement
        patterns.insert(0, r"[\W_]?".join(characters))
    text = unicodedata.normalize("NFC", text)
    found = list(re.finditer("|".join([*patterns, *_NUMBERS]), _unaccented(text), re.IGNORECASE))
    for match in reversed(found):
        text = text[: match.start()] + REMOVED + text[match.end() :]
    return text
