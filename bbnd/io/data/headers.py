"""The keywords of FITS headers, which real files spell loosely."""

import math
from collections.abc import Mapping
from typing import Any

Header = Mapping[str, Any]


def keywords(header: Any) -> dict[str, Any]:
    """Return the cards of an astropy header that hold a value which can be read."""
    from astropy.io.fits import VerifyError

    values: dict[str, Any] = {}
    for card in header.cards:
        try:
            if card.keyword not in ("", "COMMENT", "HISTORY") and isinstance(card.value, str | int | float):
                values.setdefault(card.keyword, card.value)
        except VerifyError:
            continue
    return values


def word(header: Header, keyword: str) -> str:
    """Return a keyword as text in capitals, or an empty string if it is absent."""
    return str(header.get(keyword, "")).strip().upper()


def number(header: Header, *keywords: str) -> float | None:
    """Return the first of these keywords that holds a number. Some files write numbers as strings, such as 7.4D-4."""
    for keyword in keywords:
        try:
            value = float(str(header[keyword]).upper().replace("D", "E"))
        except (KeyError, ValueError):
            continue
        if math.isfinite(value):
            return value
    return None


def split_number(header: Header, keyword: str) -> float | None:
    """Return a keyword that may be given as an integer and a fraction, like MJDREFI and MJDREFF, which prevail."""
    whole, fraction = (number(header, keyword[:7] + part) for part in "IF")
    if whole is not None and fraction is not None:
        return whole + fraction
    return number(header, keyword, keyword[:7] + "I")
