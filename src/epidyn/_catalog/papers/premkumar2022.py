"""Three vaccine doses in India."""

from collections.abc import Iterator

import epidyn
from epidyn._catalog.papers.paper import Panel, Paper, Plate

_PLANES = [("S0", "IA"), ("S0", "IS"), ("S1", "IA"), ("S2", "IA"), ("S1", "IS"), ("S2", "IS")]


def _family(model: epidyn.Model, name: str, values: list[float], until: float) -> Panel:
    return Panel(epidyn.compare(model, None, ["peak:IS"], vary={name: values}, until=until), "IA", "IS", baseline=False)


def _portraits(caption: str, model: epidyn.Model, seed: int) -> Plate:
    run = Panel(epidyn.simulate(model, until=40, every=0.1), *model.names[:7], together=True)
    views = (epidyn.portrait(model, axes, starts=10, seed=seed) for axes in [("S0", "IA", "IS"), *_PLANES])
    return Plate(f"{caption} The starts of the phase portraits are our choice.", run, *map(Panel, views), columns=2)


def figures(seed: int) -> Iterator[Plate]:
    model, india = epidyn.load("multidose"), epidyn.load("multidose-india")
    yield Plate("The flows between compartments.", Panel(epidyn.show(model)))
    yield Plate("The forward bifurcation at Table 5.", Panel(epidyn.bifurcation(model, {"beta1": (0, 1)}), "IA"))
    yield Plate("The elasticities of R0 at Table 5.", Panel(epidyn.sensitivity(model), "bars"))
    rates = ["beta1", "beta2", "beta3", "delta1", "delta2", "gamma", "xi", "alpha1", "alpha2", "alpha3"]
    curves = epidyn.sensitivity(model, vary=dict.fromkeys(rates, (0.01, 1)))
    yield Plate("Each elasticity against its parameter. The ranges are our choice.", Panel(curves, "curves"))
    for name in ("beta1", "beta2", "beta3", "alpha1", "alpha2", "alpha3"):
        values = [0.01, 0.3, 0.95] if name == "alpha3" else [0.3, 0.5, 0.7]
        caption = f"The infected for three values of {name}. We take the other values from Table 5."
        yield Plate(caption, _family(model, name, values, 30))
    exits = (_family(model, name, [0.3, 0.5, 0.7], 30) for name in ("delta1", "delta2"))
    yield Plate("The infected for three values of delta1, and of delta2.", *exits)
    yield _portraits("Runs at Table 4, where R0 < 1.", model.with_values(Lambda=3), seed)
    yield _portraits("Runs at Table 5, where R0 > 1.", model, seed)
    elasticities = epidyn.sensitivity(india, vary=[*rates[7:], *rates[:3], "gamma", "delta1", "delta2"])
    yield Plate("R0 against each parameter at Table 3. The ranges are our choice.", Panel(elasticities, "R0"))
    yield Plate(
        "IA at Table 3; and IS with the data of Table 6, at Table 3 and at the best fit.",
        Panel(epidyn.simulate(india, until=54, every=0.25), "IA"),
        Panel(epidyn.fit(india, seed=seed), "curves"),
    )
    for varied in (
        {"alpha3": [0.0001, 0.005, 0.01], "beta3": [8e-10, 1e-9, 1.2e-9]},
        {"gamma": [0.25, 0.33, 0.5], "delta2": [0.15, 0.2, 0.25]},
    ):
        caption = f"The infected at Table 3 as {' and '.join(varied)} change. The values are our choice."
        yield Plate(caption, *(_family(india, name, values, 90) for name, values in varied.items()))


PAPER = Paper(
    "Global stability and analysing the sensitivity of parameters of a multiple-susceptible population model of "
    "SARS-CoV-2 emphasising vaccination drive",
    "R. Prem Kumar, P. K. Santra and G. S. Mahapatra, Mathematics and Computers in Simulation 203, 741–766 (2023; "
    "online 2022)",
    ["multidose", "multidose-india"],
    figures,
    ["The first model below has the values of Table 5, and with Lambda = 3 those of Table 4. The second has Table 3."],
)
