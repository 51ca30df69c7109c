"""The one XML parser. It is handed the root element alone, so it never sees a DTD or an entity."""

import codecs
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from signalanalysis.core.errors import FormatError, warn
from signalanalysis.io.format import Probe
from signalanalysis.io.text import byte_blocks, decode, encoding_of

#: A resting ECG has under 1 MB and 20,000 tags.
MAX_XML_BYTES = 128 * 2**20
MAX_XML_TAGS = 2_000_000

_PROLOG_CHARACTERS = 65536
# Skips comments and instructions, which may hold anything, to the first tag that opens an element.
_MARKUP = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", re.DOTALL)
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_BARE_AMPERSAND = re.compile(r"&(?!#?\w+;)")


def _root_tag(text: str) -> re.Match[str] | None:
    return next((found for found in _MARKUP.finditer(text, 0, _PROLOG_CHARACTERS) if found[1]), None)


def root_name(probe: Probe) -> str:
    """The name of an XML file's root element in lower case; empty for any other file."""
    found = _root_tag(probe.text) if probe.text.lstrip("\ufeff \t\r\n").startswith("<") else None
    return found[1].lower() if found else ""


def _encoding(content: bytes) -> str:
    """Editors save a file in another encoding and leave its declaration, so the bytes speak first."""
    evident = encoding_of(content)
    declared = _DECLARED.match(content[:200].lstrip())
    if evident.startswith("utf") or not declared:
        return evident
    try:
        name = codecs.lookup(declared[1].decode()).name
    except LookupError:
        return evident
    return evident if name.startswith(("utf", "ascii")) or name == "iso8859-1" else name


def _limited_bytes(path: Path) -> bytes:
    blocks, size, tags = [], 0, 0
    for block in byte_blocks(path):
        size, tags = size + len(block), tags + block.count(b"<") + block.count(b"=")
        if size > MAX_XML_BYTES or tags > MAX_XML_TAGS:
            raise FormatError(
                f"{path} is over the limits for an XML ECG ({MAX_XML_BYTES // 2**20} MB, "
                f"{MAX_XML_TAGS:,} tags and attributes): export one ECG to a file"
            )
        blocks.append(block)
    return b"".join(blocks)


def parse_xml(path: Path, root: str, encoding: str | None = None) -> Element:
    """The tree of a file whose root must have this name, with namespaces taken off the tags."""
    content = _limited_bytes(path)
    text = decode(content, encoding or _encoding(content), path)
    first = _root_tag(text)
    if "<!ENTITY" in text[: first.start() if first else None]:
        raise FormatError(f"{path} declares XML entities, which are never resolved: export it again")
    if not first or first[1].lower() != root.lower():
        found = f"its root element is {first[1]}" if first else "it is not XML"
        raise FormatError(f"{path} is not a {root} file: {found}")
    # Blank lines stand in for the prolog, so that an error names the right line.
    body = "\n" * text.count("\n", 0, first.start()) + text[first.start() :].rstrip("\0\x1a \t\n")
    try:
        tree = fromstring(body)
    except ParseError as error:
        try:
            tree = fromstring(_BARE_AMPERSAND.sub("&amp;", _FORBIDDEN.sub("\ufffd", body)))
        except ParseError:
            raise FormatError(f"{path} is cut short or is damaged XML ({error}): export it again") from error
        warn(f"{path} holds characters that XML forbids ({error}); they were read as text")
    if "xmlns" in body:
        for element in tree.iter():
            element.tag = element.tag.rpartition("}")[2]
    return tree


def text_at(element: Element | None, *paths: str) -> str:
    """The text of the first of these descendants that has any, with its white space tidied."""
    for path in paths:
        found = element.find(path) if element is not None else None
        if found is not None and (text := " ".join(" ".join(found.itertext()).split())):
            return text
    return ""


def attribute_at(element: Element | None, path: str, name: str) -> str:
    """An attribute of a descendant; empty if either is missing."""
    found = None if element is None else element.find(path)
    return "" if found is None else found.get(name, "").strip()
