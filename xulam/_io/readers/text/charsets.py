"""Convert text files in any common encoding, and with any line endings, to one form."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 2**20


def normalised(content: bytes) -> bytes:
    """Convert text to UTF-8, with no byte-order marks and with line feeds as line endings."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and len(content) > 8:
        zeros = {"utf-16-be": content[0:8:2], "utf-16-le": content[1:8:2]}
        encoding = next((name for name, half in zeros.items() if not any(half)), None)
    if encoding:
        content = content.decode(encoding, "replace").encode()
    if b"\0" in content:
        raise ValueError(
            "It is not netCDF, Zarr, Parquet, a workbook or text, or else it is corrupt. "
            "Convert it to one of these, or download or copy it again."
        )
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")
        try:
            content.decode()
        except UnicodeDecodeError:
            content = content.decode("cp1252", "backslashreplace").encode()
        content = content.replace("\N{NO-BREAK SPACE}".encode(), b" ")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n").removesuffix(b"\x1a")


def first_lines(content: bytes) -> list[str]:
    """The whole lines in the first megabyte, up to 2,000 of them."""
    head = content if len(content) <= _HEAD else content[:_HEAD].rpartition(b"\n")[0]
    return [line.decode() for line in head.split(b"\n", 2000)[:2000]]
