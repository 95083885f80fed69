"""Where the page's text comes from, and the one file that it may write."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from epidyn._catalog import LATEX_SUFFIXES, load
from epidyn._errors import InputError
from epidyn._files import confined_to, read_bytes, read_text, write_whole
from epidyn._language.reader import LARGEST_FILE
from epidyn._language.rewriting import source_text
from epidyn._model.model import Model, folder_of, require_model
from epidyn._model.statements import Reaction
from epidyn._sbml.document import SUFFIXES

STARTER = "seir"
_PACKAGE = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    folder: Path
    """The only one from which the text's tables and data are read."""
    file: Path | None = None
    """What Save writes. None for a built-in model, one in another language, and one made in Python."""
    version: str = ""
    """That of the file from which the text was made."""
    reactions: tuple[Reaction, ...] = ()
    """What an SBML file says of chance, and its text cannot."""


def open_source(name: str, load_changed: Callable[[str], Model] | None = None) -> Source:
    """A file in the model language is not read as a model here, so that one with a fault still opens."""
    if not os.path.isfile(name):
        return source_of((load_changed or load)(name))
    path = Path(name).resolve()
    if load_changed or not _may_be_saved(path):
        with confined_to(path.parent):
            return source_of((load_changed or load)(str(path)))
    text = read_text(path, LARGEST_FILE)
    return Source(path.stem, text, path.parent, path, version_of(text))


def source_of(model: Model) -> Source:
    require_model(model, "explore", at_any_size=True, needs_values=False)
    file = model.path if model.path and _may_be_saved(model.path) else None
    folder = folder_of(model).resolve()
    return Source(model.name, source_text(model), folder, file, version_of(model.original), model.reactions)


def _may_be_saved(path: Path) -> bool:
    return path.suffix.lower() not in (*SUFFIXES, *LATEX_SUFFIXES) and not path.is_relative_to(_PACKAGE)


def version_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def text_on_disk(source: Source) -> str | None:
    """None if there is no file, or is one no longer."""
    if source.file is None or not source.file.exists():
        return None
    with confined_to(source.folder):
        return read_text(source.file, LARGEST_FILE)


def save(source: Source, text: str) -> None:
    if source.file is None:
        raise InputError("This model has no file of its own to save.", "Download it instead.")
    with confined_to(source.folder):
        has_windows_lines = source.file.exists() and b"\r\n" in read_bytes(source.file, LARGEST_FILE)
    write_whole(source.file, (text.replace("\n", "\r\n") if has_windows_lines else text).encode(errors="replace"))
