"""SQIRV with three delays in Tamil Nadu."""

from collections.abc import Iterator
from pathlib import Path

import epidyn
from epidyn._catalog.papers.paper import Panel, Paper, Plate


def _with_delays(*delays: tuple[float, float, float]) -> epidyn.Comparison:
    model = epidyn.load("sqirv-delay")
    scenarios = {"no delay": {"tau1": 0.0, "tau2": 0.0, "tau3": 0.0}}
    scenarios |= {f"τ = {a}, {b}, {c}": {"tau1": a, "tau2": b, "tau3": c} for a, b, c in delays}
    return epidyn.compare(model, scenarios, ["peak:I"], until=10)


def figures(seed: int) -> Iterator[Plate]:
    model = epidyn.load("sqirv")
    yield Plate("The flows between compartments.", Panel(epidyn.show(model)))
    mixed = _with_delays((0.01, 0.01, 0.01), (0.03, 0.03, 0.03), (0.05, 0.05, 0.6), (0.07, 0.07, 0.8))
    for each in model.compartments:
        caption = f"The {each.description}, with and without delays. We take 10 days, and Remarks 5.7 and 5.8."
        yield Plate(caption, Panel(mixed, each.name, baseline=False))
    run = epidyn.simulate(model, until=60, every=0.02)
    yield Plate("All compartments without delay. The span of 60 days is our choice.", Panel(run, together=True))
    for caption, delays in (
        ("Equal delays.", [(0.01, 0.01, 0.01), (0.03, 0.03, 0.03)]),
        ("The first two delays equal, and the third longer.", [(0.05, 0.05, 0.6), (0.07, 0.07, 0.8)]),
        ("Three different delays, which are our choice.", [(0.01, 0.02, 0.3), (0.02, 0.05, 0.7)]),
    ):
        yield Plate(caption, Panel(_with_delays(*delays), *model.names, baseline=False))


PAPER = Paper(
    "SQIRV model for Omicron variant with time delay",
    "S. Dickson, S. Padmasekaran, G. E. Chatzarakis and S. L. Panetsos, Australian Journal of Mathematical Analysis "
    "and Applications 19(2), article 16 (2022)",
    ["sqirv", "sqirv-delay", str(Path(__file__).with_name("sqirv-as-printed.epi"))],
    figures,
    [
        "Equation (2.1) prints + mu12*I in the equation of I. Equations (2.2), (3.1) and (3.4) need a minus, which the "
        "figures use. The last model below shows what the printed sign gives."
    ],
)
