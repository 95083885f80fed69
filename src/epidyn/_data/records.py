"""JSON as a table."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from epidyn._data.dates import readings
from epidyn._errors import InputError, listing

_OPENING = re.compile(r'\s*(\[\s*[\[{]|\{\s*")')
_DEEPEST = 4


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def json_rows(origin: str, text: str) -> list[list[Any]]:
    """A header and its rows: from records, one record a line, columns, lists, or values under their dates."""
    tables = dict(_tables(_parsed(origin, text), "", 0))
    if len(tables) > 1:
        # A list of the column's names or of notes is no rival to a table.
        longest = max(map(len, tables.values()))
        tables = {name: rows for name, rows in tables.items() if len(rows) > min(2, longest - 1)}
    if len(tables) != 1:
        what = f"{len(tables)} tables: {listing(tables)}" if tables else "no list of records"
        raise InputError(f"{origin} holds {what}.", 'Keep one list, as in [{"date": "2020-03-01", "cases": 5}, ...].')
    return [["" if cell is None else cell for cell in row] for row in tables.popitem()[1]]


def _parsed(origin: str, text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")
    except json.JSONDecodeError as error:
        raise InputError(f"{origin}, line {error.lineno}, is not valid JSON: {error.msg}.", "Mend it there.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin} is JSON that is nested too deeply, or holds too long a number.") from None


def _tables(node: Any, name: str, depth: int) -> Iterator[tuple[str, list[list[Any]]]]:
    if rows := _as_rows(node):
        yield name, rows
    elif isinstance(node, dict) and depth < _DEEPEST:
        if columns := _columns(node):
            yield name, [_shortened(list(columns)), *map(list, zip(*columns.values(), strict=True))]
        else:
            yield from (table for key, each in node.items() for table in _tables(each, key, depth + 1))


def _as_rows(node: Any) -> list[list[Any]]:
    if isinstance(node, dict) and len(node) > 1 and all(map(readings, node)):
        node = [{"date": key, **(each if isinstance(each, dict) else {"value": each})} for key, each in node.items()]
    if not (isinstance(node, list) and node):
        return []
    if all(isinstance(each, dict) for each in node):
        return _of_records(node)
    return node if all(map(_is_plain_list, node)) else []


def _of_records(nodes: list[dict[str, Any]]) -> list[list[Any]]:
    records = [{key: cell for key, cell in _flat(each) if not isinstance(cell, list)} for each in nodes]
    keys = list(dict.fromkeys(key for record in records for key in record))
    return [_shortened(keys), *([record.get(key) for key in keys] for record in records)]


def _is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(each, list | dict) for each in node)


def _columns(node: dict[str, Any]) -> dict[str, list[Any]]:
    lists = {key: each for key, each in _flat(node) if _is_plain_list(each) and len(each) > 1}
    longest = max(map(len, lists.values()), default=0)
    alike = {key: each for key, each in lists.items() if len(each) == longest}
    return alike if len(alike) > 1 else {}


def _flat(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, each in node.items():
        yield from _flat(each, f"{prefix}{key}.") if isinstance(each, dict) else [(prefix + key, each)]


def _shortened(keys: list[str]) -> list[str]:
    """Each by its last part, where that is enough."""
    counts = Counter(key.rpartition(".")[2] for key in keys)
    return [last if counts[last := key.rpartition(".")[2]] == 1 else key for key in keys]
