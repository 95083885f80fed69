"""SEIQRV in Coimbatore."""

from collections.abc import Iterator

import epidyn
from epidyn._catalog.papers.paper import Panel, Paper, Plate


def figures(seed: int) -> Iterator[Plate]:
    run = epidyn.simulate(epidyn.load("seiqrv"), until=60, every=0.02)
    yield Plate("The susceptible and the quarantined. The span of 60 days is our choice.", Panel(run, "S", "Q"))
    yield Plate("The exposed and the infected.", Panel(run, "E", "I"))
    yield Plate("The recovered and the vaccinated.", Panel(run, "R", "V"))
    yield Plate("All compartments together.", Panel(run, together=True))


PAPER = Paper(
    "Epidemic SEIQRV mathematical model and stability analysis of COVID-19 transmission dynamics of coronavirus",
    "S. A. R. Bavithra and S. Padmasekaran, Journal of Applied Mathematics and Informatics 41(6), 1393–1407 (2023)",
    ["seiqrv"],
    figures,
    ["The model is equation (1). The k of equation (2) is read as zeta5."],
)
