"""FITS holds only printable ASCII, and names of 68 letters. These keywords of ours let a table come back whole."""

import codecs

FULL_NAME = "TFULL"  # with a column's number: its name, escaped, if that had to be changed
ESCAPED = "TESCP"  # with a column's number: true if its text is escaped


def is_plain(text: str) -> bool:
    """Whether FITS can hold the text as it is. It does not keep spaces at the end."""
    return text.isascii() and text.isprintable() and not text.endswith(" ")


def escaped(text: str) -> str:
    """Spell the text in printable ASCII, as Python does."""
    spelt = text.encode("unicode_escape").decode()
    return spelt[:-1] + r"\x20" if spelt.endswith(" ") else spelt


def unescaped(text: str) -> str:
    """Undo `escaped`."""
    return codecs.decode(text.encode("latin-1", "backslashreplace"), "unicode_escape", "replace")
