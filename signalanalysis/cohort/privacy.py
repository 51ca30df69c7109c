"""Keeps names, IDs and birth dates out of the text and paths that a dataset stores."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from itertools import permutations
from typing import Any

from signalanalysis.cohort.vocabulary import ECG_WORDS, TITLES
from signalanalysis.io.identifiers import REMOVED

OLDEST_YEARS = 90

_WORD = re.compile(r"[^\W\d_]+|\d+")
_CASE_STEP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"(?:jan|j[äa]n|f[eé][bv]|m[aä]r|a[pvb]r|ma[yi]|ju[nli]|a[uo][gû]|ago|sep|o[ck]t|nov|d[eéi][cz]|ene)"
    r"[^\W\d_]{0,7}\.?"
)
_DATE = re.compile(
    r"(?<!\d)(?:\d{4} ?[-/.年] ?\d\d? ?[-/.月] ?\d\d?|\d\d?([-/.]) ?\d\d?\1 ?(?:\d{4}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?(?: of| de)?[-/ ]?{_MONTH}(?: de|,)?[-/ ]?(?:\d{{4}}|\d\d)"
    rf"|\b{_MONTH} ?\d\d?(?:st|nd|rd|th)?(?:,? ?\d{{4}}|,? '?\d\d)|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))(?!\d)",
    re.IGNORECASE,
)
_GREAT_AGE = re.compile(
    r"\b(?:9\d|1[0-2]\d)(?=[- ]?(?:y(?:ears?|rs?|/?o|\.o)?\b|jahr|jähr|ans\b|años))"
    r"|(?:(?<=\bage )|(?<=\baged )|(?<=\bage: ))(?:9\d|1[0-2]\d)\b",
    re.IGNORECASE,
)
_QUOTED = re.compile(r"""(?<!\w)b?(['"]).*?\1(?!\w)""")
_FILE_NAME = re.compile(r"[^\s:,;()]*\w\.[A-Za-z]\w{1,6}\b")
_LONGEST_RUN = 5


def hidden_source(record_id: str) -> str:
    """What stands for a path that may name someone."""
    return f"hidden/{record_id}"


def coarse_age(years: float) -> float:
    """An age that gives away no birth date: whole years, months under two years, and 90 for all above."""
    return math.floor(years * 12 + 0.01) / 12 if years < 2 else float(min(math.floor(years), OLDEST_YEARS))


def _folded(word: str) -> str:
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _words(text: str) -> list[str]:
    return _WORD.findall(_CASE_STEP.sub(" ", unicodedata.normalize("NFC", text)))


def _texts(value: Any) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list) else [str(value)] if value else []


def _name_words(name: str, shortest: int) -> set[str]:
    """A name's words, with and without accents, and run together as in a file's name."""
    found = set()
    for spelling in (name, unicodedata.normalize("NFC", name).lower().translate(_UMLAUTS)):
        words = [_folded(word) for word in _words(spelling)[:6]]
        found |= {*words, "".join(words), *map("".join, permutations(words, 2))}
    return {word for word in found if len(word) >= shortest or not word.isascii()}


def _birth_words(text: str) -> set[str]:
    try:
        born = date.fromisoformat(text)
    except ValueError:
        return _id_words([text])
    year, month, day = f"{born.year:04}", f"{born.month:02}", f"{born.day:02}"
    named = _MONTHS[born.month - 1]
    forms = {year + month + day, day + month + year, month + day + year, day + named + year}
    return forms | {year[2:] + month + day, day + month + year[2:], month + day + year[2:]}


def _id_words(ids: Iterable[str]) -> set[str]:
    joined = [_folded("".join(_words(id))) for id in ids]
    joined += [word.lstrip("0") for word in joined]
    return {word for word in joined if len(word) >= 4 and word.strip("0")}


def patient_words(patient: Mapping[str, Any]) -> set[str]:
    """The forms in which a patient's name, ID and birth date may stand in a path."""
    words = _name_words(str(patient.get("name", "")), 2) | _id_words(_texts(patient.get("id")))
    return words | _birth_words(str(patient.get("birth_date", "")))


def _runs(words: list[str]) -> Iterator[tuple[int, int, str]]:
    """Each run of a few words, joined: IDs and dates are split by any kind of separator."""
    for first in range(len(words)):
        for last in range(first, min(first + _LONGEST_RUN, len(words))):
            yield first, last, "".join(words[first : last + 1])


def path_words(path: str) -> set[str]:
    """What to look for among `patient_words`."""
    return {run for part in path.split("/") for *_, run in _runs([_folded(word) for word in _words(part)])}


class Scrubber:
    """Takes the people that a file names out of its text."""

    def __init__(self, patient: Mapping[str, Any]) -> None:
        self._words = patient_words(patient)
        for field, value in patient.items():
            if field == "staff" or (field != "name" and "name" in field):
                self._words = self._words.union(*(_name_words(name, 3) for name in _texts(value)))
            elif field not in ("name", "birth_date"):
                self._words |= _id_words(_texts(value))
        # Scripts that put no space between words.
        self._unspaced = sorted((word for word in self._words if word >= "\u2e80"), key=len, reverse=True)

    def text(self, text: str) -> str:
        """The text without names, IDs, dates and ages over 89."""
        text = unicodedata.normalize("NFC", text)
        text = _GREAT_AGE.sub(f"{OLDEST_YEARS}+", _DATE.sub("[date]", text))
        for word in self._unspaced:
            text = text.replace(unicodedata.normalize("NFC", word), REMOVED)
        found = list(_WORD.finditer(text))
        spans: list[list[int]] = []
        for first, last, run in _runs([_folded(match[0]) for match in found]):
            if first == last and run in ECG_WORDS and self._in_phrase(found, first):
                continue
            parts = _words(found[first][0]) if first == last else ()
            if run in self._words or any(self._is_name(_folded(part)) for part in parts):
                if spans and found[first].start() <= spans[-1][1] + 2:
                    spans[-1][1] = max(spans[-1][1], found[last].end())
                else:
                    spans.append([found[first].start(), found[last].end()])
        for start, stop in reversed(spans):
            text = text[:start] + REMOVED + text[stop:]
        return text

    def message(self, text: str, paths: Iterable[str]) -> str:
        """One of our own messages without the paths, file names and file content that it quotes."""
        names = {name for path in paths for name in (path, path.rpartition("/")[2])}
        for name in sorted(names, key=len, reverse=True):
            text = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", "[file]", text)
        return self.text(_FILE_NAME.sub("[file]", _QUOTED.sub(REMOVED, text)))

    def _in_phrase(self, words: list[re.Match[str]], at: int) -> bool:
        """Whether a word stands in an ECG's wording, where a gap would lose a finding and tell the name."""
        if at and _folded(words[at - 1][0]) in TITLES:
            return False
        word, text = words[at], words[at].string
        gaps = [(words[at - 1], text[words[at - 1].end() : word.start()])] if at else []
        gaps += [(after, text[word.end() : after.start()]) for after in words[at + 1 : at + 2]]
        neighbours = {_folded(other[0]) for other, gap in gaps if gap in (" ", "-")}
        return bool((neighbours & ECG_WORDS) - self._words)

    def _is_name(self, word: str) -> bool:
        return word in self._words or (len(word) > 4 and word.removesuffix("s") in self._words)
