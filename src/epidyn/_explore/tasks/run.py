"""The curves of the plot."""

from __future__ import annotations

from collections.abc import Iterator

from epidyn._explore.tasks.question import Part, Question, finite, messages, packed
from epidyn._explore.tasks.sliders import inputs_of
from epidyn._model.groups.indices import split_member
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.overview import main_compartments, main_counts, main_outputs
from epidyn._model.model import Model, input_values, output_names, per_model
from epidyn._solve.simulation import simulate_as_rates

_MOST_CURVES = 100


@per_model
def curves_of(model: Model) -> list[Part]:
    """With groups the totals, and the members too if they are few."""
    outline, names = outline_of(model), main_outputs(model)
    if len(output_names(model)) <= _MOST_CURVES:
        names = [*names, *(name for name in output_names(model) if split_member(name)[1])]
    described = {each.name: each.description for each in outline.compartments}
    described |= {each.name: each.description for each in (*outline.definitions, *outline.counts)}
    counts = main_counts(model)
    kinds = dict.fromkeys(main_compartments(model), "compartment") | dict.fromkeys(counts, "count")
    return [
        {
            "name": name,
            "kind": kinds.get(name, "other"),
            "isRate": split_member(name)[0] in counts,
            "description": described.get(split_member(name)[0], ""),
        }
        for name in names[:_MOST_CURVES]
    ]


def run(question: Question) -> Iterator[Part]:
    """An initial value may follow from the others, so each slider's value goes back with the run."""
    model, written = question.model, question.as_written
    found, values = simulate_as_rates(model), input_values(model)
    yield {
        "time": packed(found.time),
        "series": {curve["name"]: packed(found.values[curve["name"]]) for curve in curves_of(written)},
        "values": {each.name: finite(values[each.member]) for each in inputs_of(written)},
        "warnings": messages(found.warnings),
    }
