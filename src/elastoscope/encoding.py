"""Read text in whatever encoding it was saved."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError

Document = dict[str, Any]
"""YAML or JSON as it was read, before a typed object is made of it."""

LONGEST_LINE = 16_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 give away, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even = head[0:200:2]
    odd = head[1:200:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def decoded(raw: bytes) -> str:
    """UTF-8, or else a one-byte code page. Digits are the same in all of those, and so is µ in the western ones."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def text_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Numbers and lines, without their ends, in any encoding and with any kind of line end."""
    try:
        with path.open("rb") as file:
            head = file.read(2**16)
        if b"\0" in head and not marked_encoding(head):
            raise UserError(f"{path}: it is neither text nor one of the binary formats that elastoscope reads")
        # Latin-1 keeps the bytes, so that each line can be decoded by itself.
        with path.open(encoding=marked_encoding(head) or "latin-1", errors="replace") as text:
            for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), 1):
                if len(line) == LONGEST_LINE:
                    raise UserError(f"{path}, line {number}: it is longer than {LONGEST_LINE // 10**6} MB")
                as_it_is = line.isascii() or text.encoding != "latin-1"
                yield number, (line if as_it_is else decoded(line.encode("latin-1"))).rstrip("\n\x1a")
    except OSError as error:
        raise UserError(f"{path}: cannot read it: {error.strerror}") from None
