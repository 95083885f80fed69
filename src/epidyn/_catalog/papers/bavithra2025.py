"""SEIQRV with a delay."""

from collections.abc import Iterator

import epidyn
from epidyn._catalog.papers.paper import Panel, Paper, Plate


def figures(seed: int) -> Iterator[Plate]:
    model = epidyn.load("seiqrv-delay")
    delays = epidyn.compare(model, vary={"tau": [0.021, 0.032, 0.043]}, measures=["peak:I"], until=10)
    for each in model.compartments:
        caption = f"The {each.description} for three delays. The span of 10 days is our choice."
        yield Plate(caption, Panel(delays, each.name, baseline=False))
    run = epidyn.simulate(model, until=30, every=0.005)
    yield Plate("All compartments together. The delay of 0.021 is our choice.", Panel(run, together=True))


PAPER = Paper(
    "Stability analysis of delay SEIQRV mathematical model for COVID-19",
    "S. A. R. Bavithra, G. E. Chatzarakis and S. Padmasekaran, IAENG International Journal of Applied Mathematics "
    "55(7), 2025–2032 (2025)",
    ["seiqrv-delay"],
    figures,
    ["The paper gives no starting values. Those of bavithra2023 are used, held constant before the start."],
)
