"""From bytes to lines of text, whatever the encoding and the line ends."""

import codecs
from typing import IO

from bbnd.base.limits import MAX_EVENTS
from bbnd.io.source import CHUNK_BYTES, check_limit, peek

MAX_TEXT_BYTES = 4 * 2**30  # text takes about ten times its size to parse, so larger tables belong in FITS or Parquet

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = bytes([*range(8), *range(14, 26), *range(28, 32)])


def read_lines(stream: IO[bytes]) -> tuple[list[str], list[str]]:
    """Return the lines of a text file without their ends, and notes on what was assumed."""
    encoding = _wide_encoding(peek(stream, 4096))
    _check_size(stream, encoding)
    text, notes = _decode(stream.read(), encoding)
    if "\0" in text:
        raise ValueError(f"the file is corrupt: line {text.count(chr(10), 0, text.index(chr(0))) + 1} holds NUL bytes")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u200b", "")  # invisible marks
        text = text.replace("\N{MINUS SIGN}", "-")
    return text.rstrip("\x1a").split("\n"), notes


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32, by their mark or by the zero that follows or precedes each plain character."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for zeros, letters, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    if len(head.translate(None, _CONTROLS)) < 0.99 * len(head):
        raise ValueError("the file is neither text nor in a format that bbnd reads (FITS, NumPy, Parquet, XLSX)")
    return None


def _check_size(stream: IO[bytes], encoding: str | None) -> None:
    """Count bytes and lines without keeping them, as a small compressed file may unpack to any size."""
    decoder = codecs.getincrementaldecoder(encoding or "latin-1")("replace")
    size = lines = 0
    while chunk := stream.read(CHUNK_BYTES):
        text = decoder.decode(chunk)
        size += len(chunk)
        lines += text.count("\n") + (
            text.count("\r") - text.count("\r\n") - text.count("\r\r\n") if "\r" in text else 0
        )
        check_limit(size, MAX_TEXT_BYTES, "bytes of text")
        check_limit(lines, MAX_EVENTS, "lines")
    stream.seek(0)


def _decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    try:
        return content.decode(encoding or "utf-8"), []
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(f"the file is truncated or corrupt: byte {error.start:,} is not {encoding}") from error
    # Digits are the same in every legacy code page, so a wrong guess can only misspell names.
    text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text, ["The file is not UTF-8, so its letters were read as Latin-1 (Windows-1252)."]
