"""What follows from the text alone: its sliders and curves, its equations, and its flow diagram."""

from __future__ import annotations

from collections.abc import Iterator

from epidyn._commands.show import show
from epidyn._errors import listing
from epidyn._explore.tasks.question import Part, Question, finite
from epidyn._explore.tasks.run import curves_of
from epidyn._explore.tasks.sliders import sliders, without_sliders
from epidyn._model.expressions import initial_name
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model, input_values
from epidyn._present.typesetting import Typesetter
from epidyn._solve.times import end_time


def outline(question: Question) -> Iterator[Part]:
    model = question.as_written
    yield {"outline": _controls(model)}
    yield {"equations": _equations(model)}
    yield {"diagram": _diagram(model)}


def _controls(model: Model) -> Part:
    starts = (input_values(model)[initial_name(name)] for name in model.names)
    return {
        "title": model.title,
        "until": end_time(model),
        "unit": model.unit,
        "start": model.start and model.start.isoformat(),
        "data": model.data,
        "population": finite(sum(map(abs, starts))),
        "sliders": sliders(model),
        "withoutSliders": listing(without_sliders(model)),
        "curves": curves_of(model),
    }


def _equations(model: Model) -> str:
    # Templates and Matplotlib are imported late, so that the workers of the sliders never wait for them.
    from epidyn._present import html
    from epidyn._present.views import description

    return html.fragment(description.equations(model, Typesetter(model)))


def _diagram(model: Model) -> str | None:
    from epidyn._present import html
    from epidyn._present.figures.style import image
    from epidyn._present.views.description import MOST_DRAWN

    return html.svg_address(image(show(model).plot(), "svg")) if len(outline_of(model).names) <= MOST_DRAWN else None
