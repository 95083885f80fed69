"""A model, for reading."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from epidyn._language.rewriting import source_text
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model, require_model, with_stand_ins
from epidyn._model.notices import model_notices
from epidyn._results import Notice, Result, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Description(Result):
    model: Model
    text: str
    """The model in the model language, with its author's comments and layout where it has them."""
    warnings: tuple[Notice, ...]

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import description

        return description

    def plot(self) -> Figure:
        """The flow diagram."""
        from epidyn._present.figures.flow_diagram import flow_diagram

        return flow_diagram(outline_of(with_stand_ins(self.model)))

    def __repr__(self) -> str:
        return self.text


def show(model: Model) -> Description:
    """Describe a model: its text, equations and flow diagram.

    Parameters
    ----------
    model : Model
        The model to describe.

    Returns
    -------
    Description
        Its `text` is the model with its author's comments, and `plot()` draws the flow diagram. A notebook shows the
        equations typeset.

    Examples
    --------
    >>> import epidyn
    >>> epidyn.show(epidyn.load("sir")).text.splitlines()[1]
    'title: SIR in a closed population'
    """
    require_model(model, "show", at_any_size=True, needs_values=False)
    return Description(model, source_text(model), tuple(model_notices(model)))
