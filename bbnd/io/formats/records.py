"""Tables in JSON: a list of records, a record on each line, or an object of columns."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.base.limits import MAX_EVENTS
from bbnd.base.progress import track
from bbnd.io.data.columns import Column, Spelling, as_text, masked_where, parse_column
from bbnd.io.data.table import Table
from bbnd.io.formats.arrays import table_of
from bbnd.io.source import check_limit

Named = dict[str, list[Any]]

_START = re.compile(r'\s*(?:\[\s*(?:$|[\[{"]|-?[\d.][\d.eE+-]*\s*(?:,|$|\]\s*$)|\])|\{\s*(?:$|["}]))')
_MOST_KEYS = 10_000  # every row takes room for every key
_SPACE = re.compile(r"\s*")


def is_json(lines: list[str]) -> bool:
    """Whether the text begins as a JSON list or object does."""
    return _START.match(next(filter(str.strip, lines), "")) is not None


def read_json(lines: list[str], spelling: Spelling) -> Table:
    """Read a table. A key of a nested record is named ``outer.inner``, and an absent key or null is a missing value."""
    notes: list[str] = []
    try:
        documents = _documents("\n".join(lines))
        named = _named(documents[0] if len(documents) == 1 else documents, notes)
    except RecursionError:
        raise ValueError("the JSON is nested too deeply to be a table") from None
    table = table_of([_column(name, values, spelling) for name, values in named.items()])
    return replace(table, notes=tuple(notes))


def _documents(text: str) -> list[Any]:
    decoder, documents, place = json.JSONDecoder(), [], 0
    try:
        while (place := _SPACE.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            document, place = decoder.raw_decode(text, place)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno}: the JSON is cut short or faulty ({error.msg})"
        ) from None
    return documents


def _named(document: Any, notes: list[str]) -> Named:
    """Find the columns in any of the usual layouts, which include all of those that pandas writes."""
    if isinstance(document, list):
        return _of_rows(document)
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _of_rows([dict(zip(map(str, document["columns"]), row, strict=True)) for row in document["data"]])
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    records = [key for key, value in lists.items() if isinstance(value[0], dict)]
    if records or (len(lists) == 1 and isinstance(next(iter(lists.values()))[0], list)):
        key = max(records or lists, key=lambda key: len(lists[key]))
        notes += [f"Read the rows under the key {key!r}."] * (len(document) > 1)
        return _of_rows(lists[key])
    if lists:
        if len({len(value) for value in lists.values()}) > 1:
            lengths = ", ".join(f"{key} {len(value):,}" for key, value in lists.items())
            raise ValueError(f"the lists in the JSON must be columns of one length, got {lengths:.200}")
        return lists
    if len(document) == 1 and isinstance(inner := next(iter(document.values())), dict) and not _are_numbered(inner):
        return _named(inner, notes)
    if document and all(isinstance(value, dict) for value in document.values()):
        return _of_objects(document)
    return _of_rows([document])


def _are_numbered(keys: Any) -> bool:
    return all(key.isdecimal() for key in keys)


def _of_objects(document: dict[str, dict[str, Any]]) -> Named:
    """Read objects within an object. The rows are whichever of the two are numbered, or else the more numerous."""
    inner = list(dict.fromkeys(key for value in document.values() for key in value))
    if (_are_numbered(document), len(document)) > (_are_numbered(inner), len(inner)):
        return {"index": list(document), **_of_rows(list(document.values()))}
    return {"index": inner, **{name: [value.get(key) for key in inner] for name, value in document.items()}}


def _of_rows(rows: list[Any]) -> Named:
    check_limit(len(rows), MAX_EVENTS, "rows")
    records = [_flat(row) for row in track(rows, "reading rows")]
    names = dict.fromkeys(name for record in records for name in record)
    check_limit(len(names), _MOST_KEYS, "different keys")
    return {name: [record.get(name) for record in records] for name in names}


def _flat(row: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(row, dict):
        return {f"col{number}": value for number, value in enumerate(row if isinstance(row, list) else [row], 1)}
    flat: dict[str, Any] = {}
    for key, value in row.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _column(name: str, values: list[Any], spelling: Spelling) -> Column:
    kinds = set(map(type, values)) - {type(None)}
    if kinds and (kinds <= {int, float} or kinds == {bool}):
        numbers = np.array([False if value is None else value for value in values])
        if numbers.dtype.kind != "O":  # as whole numbers beyond 64 bits are
            return Column(name, masked_where(np.array([value is None for value in values]), numbers))
    cells = as_text(np.fromiter(values, object, len(values))).tolist()
    column = parse_column(name, cells, np.arange(1, len(cells) + 1), spelling)
    return replace(column, fault=column.fault.replace("line", "row", 1))
