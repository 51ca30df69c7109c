"""Keeping a patient's name and ID out of free text."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

REMOVED = "[removed]"
# Long numbers and dates with a full year. Intervals and pacing trains (600/300/250) are neither.
_NUMBERS = (
    r"\d{6,}(?:[/-]\d{3,4})?",
    r"(?<!\d)\d\d?[./-] ?\d\d?[./-] ?(?:19|20)\d\d(?!\d)",
    r"(?<!\d)(?:19|20)\d\d[./_-]\d\d?[./_-]\d\d?(?!\d)",
)


def holds_identifiers(meta: Mapping[str, Any]) -> bool:
    """Whether a recording's own files identify anyone. A number from a public database's table does not."""
    return bool(set(meta.get("patient", ())) - ({"id"} if "database_row" in meta else set()))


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
