"""Any usual encoding to UTF-8."""

import codecs
import logging
import re

from epiflow.errors import DataError

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_ACCENT = re.compile(rb"[\xc2-\xf4][\x80-\xbf]")
_SNIFFED_BYTES = 4096


def to_utf8(label: str, content: bytes, encoding: str | None) -> bytes:
    """A file's text in UTF-8.

    A byte-order mark outranks `encoding`. Text that is neither marked nor UTF-8 is taken as Windows-1252.
    """
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(label, content[:_SNIFFED_BYTES])
    if encoding is None and content.isascii():
        return content.rstrip(b"\x1a")  # DOS ended its files with that
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f'{label}: there is no encoding "{encoding}". Correct `encoding`.') from None
    except UnicodeDecodeError as error:
        # A file that is UTF-8 elsewhere is damaged here.
        if encoding or len(_UTF8_ACCENT.findall(content)) > content.decode("utf-8", "replace").count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            fix = "Correct that line, or set `encoding`."
            raise DataError(f"{label}, line {line}: a byte is not {encoding or 'UTF-8'}. {fix}") from None
        log.warning(f"{label} is not UTF-8, and is read as Windows-1252. Set `encoding` to say what it is.")
        text = content.decode("cp1252", "replace")
    return text.lstrip("\ufeff").rstrip("\x1a").encode()


def _unmarked_utf16(label: str, head: bytes) -> str | None:
    """The encoding of UTF-16 with no byte-order mark, in which separators and digits leave every other byte 0."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if even + odd <= len(head) / 100:  # a stray one
        return None
    if max(even, odd) < len(head) / 6 or min(even, odd) > len(head) / 50:
        raise DataError(f"{label} is not a text file, nor any other that epiflow reads. Save it as CSV, in UTF-8.")
    return "utf-16-be" if even > odd else "utf-16-le"
