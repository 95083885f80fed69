"""The posterior of a fit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from epidyn._present.document import Block, Code, Figure, Paragraph, Table, Text
from epidyn._present.typesetting import R0, Typesetter, figure

if TYPE_CHECKING:
    from epidyn._fitting.result import Fit


def blocks(fit: Fit) -> Iterator[Block]:
    if not fit.posterior:
        return
    yield from (Paragraph(notice.message) for notice in fit.warnings if notice.code == "not-mixed")
    math = Typesetter(fit.model)
    rows: list[list[Text]] = [
        [
            math(name) if name in fit.estimates else name if each.prior else R0,
            Code(each.prior) if each.prior else "",
            *(figure(value, 4) for value in (each.mean, each.sd, *map(each.quantiles.get, ("0.025", "0.5", "0.975")))),
            f"{each.ess:,.0f}",
            f"{each.rhat:.3f}",
        ]
        for name, each in fit.posterior.items()
    ]
    count = len(next(iter(fit.draws.values())))
    header: list[Text] = ["", "prior", "mean", "sd", "2.5%", "median", "97.5%", "ESS", "R-hat"]
    yield Table(
        f"The posterior, from {count:,} draws. Each prior is cut to its value's range.", header, rows, "llrrrrrrr"
    )
    yield Figure("pairs", "The posterior of each value, and of each pair.", lambda: fit.plot("pairs"))
