"""The rows of an API's page, and the pages' rows as one file."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from epiflow.errors import DownloadError, TransientDownloadError
from epiflow.sources.download.transfer import Page
from epiflow.sources.formats import dhis2
from epiflow.sources.formats.claims import Claims, Fact
from epiflow.sources.formats.envelope import Envelope, are_records, as_one_object

_JSON = re.compile(rb"(\xef\xbb\xbf)?\s*[\[{]")
_BINARY = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xff\xfe", b"\xfe\xff")
_OWN_HEADER = re.compile(r"x-(?:wp-|pagination-)?(.+)|(total-.+)")  # such as X-Total-Count
SMALL_BYTES = 50_000_000  # a larger answer has not been cut at a default limit, and is slow to parse
_HALF_A_CHARACTER = re.compile(r"[\ud800-\udc7f\udd00-\udfff]")
_FIRST_LINE = re.compile(rb'(?:"[^"]*"|[^"\n])*\n?')


class Body:
    """A page's content: JSON, JSON Lines, or delimited text with a header."""

    def __init__(self, page: Page, first: "Body | None" = None) -> None:
        self.page, self.is_json, self._first = page, bool(_JSON.match(page.content)), first
        if not first:
            return
        if self._header != first._header:
            raise DownloadError("sent a page with other columns than its first, or a message in its place")
        ends_otherwise = page.content.endswith(b"\n") != first.page.content.endswith(b"\n")
        if not self.is_json and self.size and ends_otherwise:
            raise TransientDownloadError("sent a page that stops in mid-line")

    @property
    def _header(self) -> object:
        return (self.envelope.names if self.envelope else []) if self.is_json else self.text[0].strip()

    @cached_property
    def json(self) -> Any:
        """The parsed JSON; None for text or if broken. Bytes that are no UTF-8 pass through, for `encoding` to read."""
        text = self.page.content.decode("utf-8-sig", "surrogateescape") if self.is_json else ""
        with suppress(ValueError, RecursionError):
            return as_one_object(json.loads(text))
        with suppress(ValueError, RecursionError):
            return [json.loads(line) for line in text.split("\n") if line.strip()] or None
        return None

    @cached_property
    def envelope(self) -> Envelope | None:
        """The JSON object around the rows, if there is one."""
        is_object = self.page.content[:64].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        if not ((is_object or len(self.page.content) < SMALL_BYTES) and isinstance(self.json, dict)):
            return None
        return Envelope(self.json, self._first.envelope.place if self._first and self._first.envelope else None)

    @cached_property
    def claims(self) -> Claims:
        """What its headers, and the JSON around its rows, say of its size."""
        if not self.envelope:
            return Claims(self._facts_in_headers())
        return Claims([*self._facts_in_headers(), *self.envelope.facts()], self.envelope.rows or ())

    def _facts_in_headers(self) -> Iterator[Fact]:
        for name, text in self.page.headers.items():
            if found := _OWN_HEADER.fullmatch(name):
                yield Fact("", found[1] or found[2], {"true": True, "false": False}.get(text.lower(), text))
            elif name == "content-range" and not text.startswith("bytes"):
                yield Fact("", "total_rows", text.rpartition("/")[2])

    def at(self, path: str) -> Any:
        """The value of `outer.inner`, or None."""
        return self.envelope.at(tuple(path.split("."))) if self.envelope else None

    @cached_property
    def records(self) -> list[Any]:
        """The rows of JSON: objects, or lists under the envelope's columns."""
        if self.json is None:
            raise TransientDownloadError("sent a page that is broken or cut short")
        records = self.envelope.rows if self.envelope else self.json if are_records(self.json) else None
        if records is None:
            raise DownloadError("sent a page without a list of rows, or an error in its place. Check `url`")
        return records

    @cached_property
    def text(self) -> tuple[bytes, bytes]:
        """The header, and the lines after it."""
        if self.page.content.startswith(_BINARY):
            raise DownloadError("sends pages that cannot be joined. Ask it for CSV in UTF-8, or for JSON")
        content = self.page.content.removeprefix(b"\xef\xbb\xbf")
        end = _FIRST_LINE.match(content).end()  # type: ignore[union-attr]
        return content[:end], content[end:].rstrip(b"\r\n")

    @cached_property
    def size(self) -> int:
        """The number of rows."""
        return len(self.records if self.is_json else self.lines)

    @property
    def has_rows(self) -> bool:
        """Whether it has some that could be joined to others."""
        with suppress(DownloadError):
            return self.size > 0
        return False

    @cached_property
    def lines(self) -> list[str]:
        """A text for each row, by which rows are compared."""
        if self.is_json:
            return [json.dumps(record, ensure_ascii=False) for record in self.records]
        text = self.text[1].decode("latin-1")
        try:
            return [",".join(cells) for cells in csv.reader(io.StringIO(text, newline="")) if cells]
        except csv.Error:
            return text.splitlines()

    @cached_property
    def rows(self) -> bytes:
        """The rows, as lines of the joined file."""
        return _encoded(",\n".join(self.lines)) if self.is_json else self.text[1]


def join_pages(first: Body, rows: Sequence[bytes], names: Mapping[str, str]) -> bytes:
    """The pages as one file, without what was around the rows: a link there may hold a key.

    Rows that are lists keep their columns, and the `names` of DHIS2's ids.
    """
    if not (rows := [each for each in rows if each]):
        raise TransientDownloadError("sent no rows")
    if not first.is_json:
        ending = b"\r\n" if first.text[0].endswith(b"\r\n") else b"\n"
        return ending.join([first.text[0].rstrip(b"\r\n"), *rows, b""])
    array = b"[\n" + b",\n".join(rows) + b"\n]"
    if not (first.envelope and first.envelope.columns):
        return array + b"\n"
    around: dict[str, Any] = {"columns": first.envelope.names}
    if dhis2.is_analytics(first.envelope):
        around = {"headers": first.envelope.columns, "metaData": {"names": names, "pager": {"isLastPage": True}}}
    return _encoded(json.dumps(around, ensure_ascii=False).removesuffix("}")) + b', "rows": ' + array + b"}\n"


def _encoded(text: str) -> bytes:
    return _HALF_A_CHARACTER.sub("?", text).encode(errors="surrogateescape")
