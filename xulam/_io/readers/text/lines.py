"""Convert text files in any common encoding, and with any line endings, to one form."""

from bs4 import UnicodeDammit

_ENCODINGS = ["utf-8", "windows-1252", "latin-1"]
"""Text with no byte-order mark is in the first of these that fits. A statistical guess fails on tables, which
have too few words."""
_HEAD = 2**20


def normalised(content: bytes) -> bytes:
    """Convert text to UTF-8, with no byte-order marks and with line feeds as line endings."""
    text = UnicodeDammit(content, user_encodings=_ENCODINGS).unicode_markup or ""
    # Files that were joined end to end have byte-order marks in the middle.
    text = text.replace("\N{BYTE ORDER MARK}", "").replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a").encode()


def first_lines(content: bytes) -> list[str]:
    """The whole lines in the first megabyte, up to 2,000 of them."""
    head = content if len(content) <= _HEAD else content[:_HEAD].rpartition(b"\n")[0]
    return [line.decode() for line in head.split(b"\n", 2000)[:2000]]
