"""Choosing among the tables of a file that holds several, such as a workbook's sheets."""

from bbnd.base.notes import Caution


def choose_part(names: list[str], filled: list[bool], wanted: int | str | None, kind: str) -> tuple[int, list[str]]:
    """Return the one that is `wanted` by name or by number from 1, or else the first that is filled; and a note."""
    listing = ", ".join(f"{number} {name}".strip() for number, name in enumerate(names[:12], 1))
    if wanted is not None:
        for spellings in ([name.casefold() for name in names], [str(number + 1) for number in range(len(names))]):
            if str(wanted).casefold() in spellings:
                return spellings.index(str(wanted).casefold()), []
        raise ValueError(f"there is no {kind} {wanted!r}; the file has {listing}")
    if not any(filled):
        raise ValueError(f"the file is empty: no {kind} in it has rows of data")
    note = Caution(f"Read {kind} {filled.index(True) + 1}; FILE[NAME] or --hdu chooses among {listing}.")
    return filled.index(True), [note] * (sum(filled) > 1)
