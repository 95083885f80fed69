"""SIQRV of fractional order."""

from collections.abc import Iterator

import epidyn
from epidyn._catalog.papers.paper import Panel, Paper, Plate


def figures(seed: int) -> Iterator[Plate]:
    model = epidyn.load("siqrv-caputo")
    yield Plate("The flows between compartments.", Panel(epidyn.show(model)))
    # The first changes are over in a thousandth of a day.
    run = epidyn.simulate(model, at=[100 * (k / 800) ** 4 for k in range(801)])
    yield Plate("The susceptible and the infected at order 0.97.", Panel(run, "S", "I"))
    yield Plate("The quarantined and the recovered.", Panel(run, "Q", "R"))
    yield Plate(
        "The path of the run in two and in three compartments.",
        Panel(run, "I", "R", phase=True),
        Panel(run, "I", "R", "V", phase=True),
        columns=2,
    )
    yield Plate("The infected and the vaccinated.", Panel(run, "I", "V"))
    orders = epidyn.compare(model, vary={"delta": [0.7, 0.8, 0.9, 0.97]}, measures=["peak:I"])
    yield Plate("Four orders; the lower three are our choice.", Panel(orders, *model.names, baseline=False))


PAPER = Paper(
    "COVID-19 SIQRV fractional-order mathematical model with vaccination and quarantine control measures",
    "S. A. R. Bavithra, S. Padmasekaran and G. E. Chatzarakis, Journal of Advances in Mathematics and Computer "
    "Science 39(8), 6–23 (2024), doi:10.9734/jamcs/2024/v39i81917",
    ["siqrv-caputo", "siqrv"],
    figures,
    ["The paper calls eta2*S*V vaccination. As printed, and as kept here, that term moves people from V to S."],
)
