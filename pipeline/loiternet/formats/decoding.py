"""From bytes to text, however the file was saved."""

import codecs
import re

from charset_normalizer import from_bytes

from loiternet.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
_ADVICE = "Name its encoding with --encoding, or save it as UTF-8."


def decode(data: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return the text, and a note if its encoding had to be guessed."""
    encoding, errors, notes = encoding or _marked(data), "strict", []
    if encoding is None:
        encoding, sound = "utf-8", data.decode(errors="ignore")
        sound_bytes = len(sound.encode())
        stray, accented = len(data) - sound_bytes, sound_bytes - len(sound)
        if 0 < stray <= accented / 2:
            errors, notes = "replace", [f"Read as UTF-8, with \ufffd for {stray} stray byte(s)."]
        elif stray:
            encoding = _guess(data)
            notes = [f"Not UTF-8: read as {encoding}. If ids look wrong, use --encoding."]
    try:
        text = data.decode(encoding, errors)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"it cannot be read as {encoding} ({error}). {_ADVICE}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(
            "it is not text. Save it as CSV, xlsx, GeoJSON, KML, GPX, Shapefile or GeoPackage."
        )
    return text, notes


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 > 2 * head[1 - offset :: 2].count(0):
            return encoding
    declared = _XML_ENCODING.match(head)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _guess(data: bytes) -> str:
    # A table has too few letters for statistics. Stray accents among ASCII are most likely
    # Windows-1252; only whole words outside ASCII point to another script.
    sample = b"\n".join(
        re.findall(rb"[^\n\r\x80-\xff]{0,40}[\x80-\xff]{3}[^\n\r]*", data[:500_000])
    )
    best = from_bytes(sample).best() if sample else None
    if best is not None:
        return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
