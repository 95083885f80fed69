"""A model's white noises. Its statements have them at zero, and keep apart what was written."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from epidyn._model.groups.statements import Quantity
from epidyn._model.groups.written import parts_of
from epidyn._model.model import Model
from epidyn._model.statements import grouping_of


def noise_names(model: Model) -> list[str]:
    return [name for family in model.wiener for name in family.member_names()]


def with_noise(model: Model) -> Model:
    """With a symbol for each noise. Those have no values, so it can be written out but not solved or analysed."""
    if not model.wiener:
        return model
    if grouping := grouping_of(model):
        parts: dict[str, Any] = {
            part: tuple(map(_lines_with_noise, getattr(grouping, part)))
            for part in ("quantities", "equations", "counts")
        }
        return replace(model, **parts_of(replace(grouping, flows=_restored(grouping.flows, "rate"), **parts)))
    return replace(
        model,
        compartments=_restored(model.compartments, "equation"),
        definitions=_restored(model.definitions, "expression"),
        flows=_restored(model.flows, "rate"),
        counts=_restored(model.counts, "expression"),
    )


def _lines_with_noise(quantity: Quantity) -> Quantity:
    return replace(quantity, lines=_restored(quantity.lines, "value"))


def _restored(statements: Any, part: str) -> tuple[Any, ...]:
    return tuple(each if each.noisy is None else replace(each, **{part: each.noisy}) for each in statements)
