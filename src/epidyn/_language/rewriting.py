"""A model as its author wrote it, with only the changed values rewritten."""

from __future__ import annotations

import contextlib
import filecmp
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from epidyn._errors import InputError, Place
from epidyn._files import refuse_inputs, write_whole
from epidyn._language.groups.notation import changed_lines
from epidyn._language.lines import LINE_BREAK
from epidyn._language.notation import notation_for
from epidyn._language.reader import read_like
from epidyn._language.writer import write
from epidyn._model.expressions import Expr
from epidyn._model.model import Model, data_path, files_of, folder_of, table_files_of
from epidyn._model.statements import grouping_of

# The value runs from the sign to a range, a description, a comment or the end of the line.
_VALUE = re.compile(r"[=＝]\s*(?P<value>.*?)(?P<gap>\s*)(?:\bin\s*\[|[\"“”„«#]|$)")
_TABLE_FILE = re.compile(r'(?P<opening>\btable\s*\((?:\s|#.*)*["“”„«])(?P<file>[^"“”»\n]+)')


def source_text(model: Model) -> str:
    """Written afresh where the original cannot be mended to say the same."""
    if model.original:
        with contextlib.suppress(InputError):
            rewritten = _with_changes(model.original, model)
            if read_like(model, rewritten) == model:
                return rewritten
    return write(model, folder_of(model))


def _with_changes(original: str, model: Model) -> str:
    before, text = read_like(model, original), notation_for(model)
    lines, old, new = LINE_BREAK.split(original), grouping_of(before), grouping_of(model)
    edits = changed_lines(old, new, text) if old and new else [(p, text(v)) for p, v in _changed_values(before, model)]
    # From the bottom up, since a value that ran over several lines comes to take one.
    for place, value in sorted(edits, key=lambda change: -change[0].line):
        if isinstance(value, str):
            _replace_value(lines, place, value)
        else:
            _join_continuation(lines, place.line - 1)
            lines[place.line - 1 : place.line] = [lines[place.line - 1]] * value.keeps + value.lines
    headers = {"order": model.order and text(model.order), "start": model.start, "data": model.data}
    for key, written in (headers | {"origin": model.origin}).items():
        if getattr(model, key) != getattr(before, key):
            _replace_header(lines, key, str(written) if written else None)
    return "\n".join(lines).rstrip("\n") + "\n"


def _changed_values(before: Model, after: Model) -> Iterator[tuple[Place, Expr]]:
    for old_parameter, parameter in zip(before.parameters, after.parameters, strict=False):
        if parameter != old_parameter and parameter.place:
            yield parameter.place, parameter.value
    for old_compartment, compartment in zip(before.compartments, after.compartments, strict=False):
        if compartment != old_compartment and compartment.place:
            yield compartment.place, compartment.initial


def _join_continuation(lines: list[str], row: int) -> None:
    """Pull up the lines below for as long as a bracket is open."""
    while row + 1 < len(lines):
        code = lines[row].partition("#")[0].partition('"')[0]
        if code.count("(") <= code.count(")") and code.count("[") <= code.count("]"):
            return
        comment = lines[row][len(code) :]
        lines[row : row + 2] = [f"{code.rstrip()} {lines[row + 1].strip()}  {comment}".rstrip()]


def _replace_value(lines: list[str], place: Place, value: str) -> None:
    row = place.line - 1
    _join_continuation(lines, row)
    if match := _VALUE.search(lines[row]):
        start, end = match.start("value"), match.end("gap")
        spaced = value.ljust(end - start - 1) + " " if end < len(lines[row]) else value
        lines[row] = lines[row][:start] + spaced + lines[row][end:]


def _replace_header(lines: list[str], key: str, value: str | None) -> None:
    pattern = re.compile(rf"(?i)^(\s*{key}\s*:\s*)[^#]*?(\s*(?:#.*)?)$")
    rows = [row for row, line in enumerate(lines) if pattern.match(line)]
    for row in rows:
        lines[row] = pattern.sub(lambda match: (f"{match[1]}{value}" if value else "") + match[2], lines[row])
    if value and not rows:
        while lines and not lines[-1].strip():
            lines.pop()
        lines.append(f"{key}: {value}")


def save_model(model: Model, path: Path, inputs: Iterable[Path | None] = ()) -> None:
    """Write a model so that it still finds its data and tables. What ships with epidyn is copied beside it."""
    refuse_inputs([path], [*files_of(model), *inputs])
    source = data_path(model)
    if source and source.is_file() and not os.path.isabs(model.data or ""):
        model = replace(model, data=_data_seen_from(path, source))
    write_whole(path, _with_tables_seen_from(path, model, source_text(model)))


def _with_tables_seen_from(path: Path, model: Model, text: str) -> str:
    sources = set(table_files_of(model))

    def renamed(match: re.Match[str]) -> str:
        source = (folder_of(model) / match["file"]).resolve()
        if source not in sources or os.path.isabs(match["file"]):
            return match[0]
        return match["opening"] + _data_seen_from(path, source)

    return _TABLE_FILE.sub(renamed, text) if sources else text


def _data_seen_from(path: Path, source: Path) -> str:
    beside = path.parent / source.name
    is_built_in = Path(__file__).parents[1] in source.parents
    if is_built_in and not beside.exists():
        write_whole(beside, source.read_bytes())
    if beside.is_file() and (beside.samefile(source) or filecmp.cmp(beside, source, shallow=False)):
        return source.name
    try:
        return Path(os.path.relpath(source, path.resolve().parent)).as_posix()
    except ValueError:  # on Windows no relative path leads to another drive
        return source.as_posix()
