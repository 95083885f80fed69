"""A model from one kind of file to another."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from epidyn._catalog import LATEX_SUFFIXES, load, read_latex
from epidyn._errors import InputError, listing
from epidyn._files import refuse_inputs, write_whole
from epidyn._language.rewriting import save_model
from epidyn._model.model import Model, files_of, open_values, require_model
from epidyn._results import Notice, Result, View
from epidyn._sbml.document import SUFFIXES
from epidyn._sbml.writer import write_sbml

_SPLIT_REACTIONS = (
    "A flow moves one member at a time, so each reaction that changes more was split into flows. The equations are the "
    "same, but for stochastic runs use the SBML file."
)


@dataclass(frozen=True, repr=False, eq=False)
class Conversion(Result):
    """The result of `convert`.

    Attributes
    ----------
    files : tuple of Path
        What was written.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    files: tuple[Path, ...]
    warnings: tuple[Notice, ...]

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import conversion

        return conversion


def convert(
    source: str | os.PathLike[str] | Model, target: str | os.PathLike[str], *, system: int | str | None = None
) -> Conversion:
    """Write a model as a .epi file or as SBML.

    Parameters
    ----------
    source : str, path or Model
        Whatever `load` takes, such as a manuscript in LaTeX.
    target : str or path
        The file to write. Its extension, .epi or .xml, chooses the format.
    system : int or str, optional
        Which of a manuscript's systems to read, by its number or its label. By default the first of the largest.

    Returns
    -------
    Conversion
        The file, with a warning for whatever SBML could not carry, and for each choice made in reading LaTeX.

    Raises
    ------
    InputError
        If SBML cannot express the model, as with a Caputo derivative, or `target` is the model's own file.

    Examples
    --------
    >>> import epidyn
    >>> written = epidyn.convert("sir", "sir.xml")
    >>> epidyn.load(written.files[0]).title
    'SIR in a closed population'
    """
    path, notices = Path(target), list[Notice]()
    if path.suffix.lower() not in (".epi", *SUFFIXES):
        raise InputError(f"A model cannot be written as '{path.name}'.", "End the name with .epi or .xml.")
    model = chosen_system(source, system)
    if model.path and model.path.suffix.lower() in LATEX_SUFFIXES:
        notices += [*model.table_notices, *_open_notices(model)]
    if path.suffix.lower() == ".epi":
        save_model(model, path)
        notices += [Notice("reactions-as-flows", _SPLIT_REACTIONS)] if model.reactions else []
    else:
        require_model(model, "convert", at_any_size=not str(target).lower().endswith((".xml", ".sbml")))
        refuse_inputs([path], files_of(model))
        text, omissions = write_sbml(model)
        notices += omissions
        write_whole(path, text)
    return Conversion(model, (path,), tuple(notices))


def chosen_system(source: str | os.PathLike[str] | Model, system: int | str | None) -> Model:
    if system is None:
        return load(source)
    if isinstance(source, Model) or Path(source).suffix.lower() not in LATEX_SUFFIXES:
        raise InputError("Only a manuscript has systems to choose from.", "Drop --system, or give a .tex file.")
    return read_latex(Path(source), system)


def _open_notices(model: Model) -> list[Notice]:
    names = open_values(model)
    message = f"The text gives no value for {listing(names, len(names))}. Write one in place of each '?'."
    return [Notice("open-values", message)] if names else []
