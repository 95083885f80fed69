"""The built-in models. They take the same path as a user's file."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from epidyn._errors import InputError, listing, suggestion
from epidyn._files import read_text
from epidyn._language.reader import LARGEST_FILE, read_file, read_text_in
from epidyn._model.model import Model
from epidyn._sbml.document import SUFFIXES

_FOLDER = Path(__file__).parent / "models"
LATEX_SUFFIXES = (".tex", ".ltx", ".latex")


def _built_in() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in _FOLDER.glob("*.epi")))


def load(source: str | os.PathLike[str] | Model) -> Model:
    """Read a model from a file, or get a built-in one.

    Parameters
    ----------
    source : str, path or Model
        A .epi, SBML or LaTeX file, or a name from `models`. A file comes before a built-in model of the same name. A
        `Model` is returned as it is.

    Returns
    -------
    Model
        The model, which cannot be changed.

    Raises
    ------
    InputError
        If there is no such model, or the file has a fault. The message names the line.

    Examples
    --------
    >>> import epidyn
    >>> epidyn.load("sir").names
    ('S', 'I', 'R')
    """
    if isinstance(source, Model):
        return source
    name = os.fspath(source)
    if "\n" in name:
        raise InputError("This is the text of a model, not its name.", "Use epidyn.parse(text).")
    built_in = _built_in()
    if not os.path.isfile(name) and name in built_in:
        return read_file(built_in[name])
    if os.path.exists(name) or Path(name).suffix or os.sep in name:
        return _read(Path(name))
    known = [*built_in, *(path.name for path in Path().glob("*.epi"))]
    hint = suggestion(name, known, f"The built-in models are {listing(built_in, 30)}.")
    raise InputError(f"There is no file or built-in model '{name}'.", hint)


def read_latex(path: Path, system: int | str | None = None) -> Model:
    """What the reader chose goes with the model, and so comes as a warning of any command."""
    from epidyn._latex.manuscript import read_manuscript

    reading = read_manuscript(read_text(path, LARGEST_FILE), str(path), system, path.parent)
    model = read_text_in(path.parent, reading.text, str(path))
    return replace(model, name=path.stem, path=path.resolve(), table_notices=(*reading.notices, *model.table_notices))


def _read(path: Path) -> Model:
    if path.suffix.lower() in LATEX_SUFFIXES:
        return read_latex(path)
    if path.suffix.lower() not in SUFFIXES:
        return read_file(path)
    from epidyn._sbml.reader import read_sbml

    return read_sbml(path)


def models() -> dict[str, str]:
    """List the built-in models.

    Returns
    -------
    dict of str to str
        The title of each, by the name that `load` takes.

    Examples
    --------
    >>> import epidyn
    >>> epidyn.models()["sir"]
    'SIR in a closed population'
    """
    return {name: read_file(path).title for name, path in _built_in().items()}
