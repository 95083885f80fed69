"""Stochastic runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from epidyn._errors import listing
from epidyn._language.notation import notation_for
from epidyn._model.calendar import dates_of
from epidyn._model.expressions import symbol
from epidyn._model.groups.indices import split_member
from epidyn._model.groups.overview import main_compartments, main_counts
from epidyn._model.noise import noise_names, with_noise
from epidyn._model.statements import grouping_of
from epidyn._present.document import (
    Block,
    Equation,
    Equations,
    Figure,
    Math,
    Paragraph,
    Table,
    Text,
    joined,
    number,
    say,
)
from epidyn._present.typesetting import R0, Typesetter, figure, formula
from epidyn._present.views.simulation import shown_rows

if TYPE_CHECKING:
    from epidyn._chance.result import Distribution, StochasticRuns

_MOST_COLUMNS, _MOST_FLOWS = 6, 40
_METHODS = {
    "exact": "of the Markov chain, by Gillespie's exact method",
    "leap": "of the Markov chain, by adaptive tau-leaping",
    "diffusion": "of the chain's Langevin approximation",
}


def as_json(found: StochasticRuns) -> dict[str, Any]:
    text, growth = notation_for(found.model), found.growth_rate
    return {
        "method": found.method,
        "runs": found.runs,
        "time": found.time,
        "mean": found.mean,
        "sd": found.sd,
        "quantiles": found.quantiles,
        "extinct": found.extinct,
        "errors": found.errors,
        "paths": found.paths,
        "deterministic": found.deterministic,
        "extinction_probability": found.extinction_probability,
        "major_outbreak": found.major_outbreak and asdict(found.major_outbreak),
        "growth_rate": growth and {**vars(growth), "expression": growth.expression and text(growth.expression)},
        "measures": {name: _distribution(each) for name, each in found.measures.items()},
        "flows": [{"changes": dict(each.changes), "rate": text(each.written)} for each in found._process.transitions],
    }


def _distribution(found: Distribution) -> dict[str, Any]:
    return {key: value for key, value in vars(found).items() if key != "values"}


def as_table(found: StochasticRuns) -> tuple[list[str], Iterable[Any]]:
    columns: dict[str, Any] = {"time": found.time}
    for name in found.mean:
        columns |= {f"{name} mean": found.mean[name], f"{name} error": found.errors["mean"][name]}
        columns[f"{name} sd"] = found.sd[name]
        columns |= {f"{name} {float(level):.1%}".replace(".0%", "%"): v for level, v in found.quantiles[name].items()}
    columns |= {} if found.extinct is None else {"extinct": found.extinct}
    columns |= {"date": dates} if (dates := dates_of(found.model, found.time)) else {}
    return list(columns), zip(*(np.asarray(each).tolist() for each in columns.values()), strict=True)


def with_error(value: float, error: float) -> Math:
    """To two digits of the error."""
    if not (np.isfinite(value) and 0 < error < np.inf):
        return figure(value)
    places = 1 - int(np.floor(np.log10(error)))
    digits = max(1, places + 1 + int(np.floor(np.log10(abs(value) or 1))))
    return formula("{} ± {}", figure(round(value, places), digits), figure(round(error, places), 2))


def blocks(found: StochasticRuns) -> Iterator[Block]:
    how = "of the Itô equation, by a scheme of weak order 2" if found._process.drift else _METHODS[found.method]
    yield Paragraph(
        f"{found.runs:,} run{'s' * (found.runs > 1)} {how}, to t = {number(found.time[-1])}. "
        "Each ± is one Monte Carlo standard error."
    )
    yield from _equations(found) if found._process.drift else _flows(found)
    yield from map(Paragraph, findings(found))
    if found.measures:
        yield _measures(found)
    yield _over_time(found)
    caption = "The runs over time: their mean, the middle 50% and 95%, a few of them, and the deterministic run."
    yield Figure("stochastic-bands", caption, partial(found.plot, kind="bands"))
    if any(each.runs for each in found.measures.values()):
        yield Figure("stochastic-measures", "Each measure over the runs.", partial(found.plot, kind="measures"))


def _flows(found: StochasticRuns) -> Iterator[Block]:
    math, flows = Typesetter(found.model), found._process.transitions
    is_recovered = any(notice.code == "recovered-flows" for notice in found.warnings)
    rows: list[list[Text]] = []
    for flow in flows[:_MOST_FLOWS]:
        sides = (sympy.Add(*(sign * c * symbol(n) for n, c in flow.changes if sign * c > 0)) for sign in (-1, 1))
        arrow = formula("{} → {}", *(math(side) if side != 0 else "" for side in sides))
        rows.append([arrow, math(flow.written)])
    caption = "The jumps, as recovered from the equations. They decide the variance." if is_recovered else "The jumps."
    caption += f" These are {len(rows)} of {len(flows):,}; a JSON file holds them all." * (len(rows) < len(flows))
    yield Table(caption, ["jump", "rate"], rows, "ll", detail=not is_recovered)


def _equations(found: StochasticRuns) -> Iterator[Block]:
    model, names = found.model, noise_names(found.model)
    if grouping_of(model) and len(model.names) > _MOST_FLOWS:
        return
    math, noisy = Typesetter(model), with_noise(model).equations
    rows = []
    for name in model.names[:_MOST_FLOWS]:
        terms = [_times_differential(math.bracketed(model.equations.written[name]), math("t"))]
        for noise in names:
            if (part := noisy.rates[name].diff(symbol(noise))) != 0:
                sign, size = ("- ", -part) if part.could_extract_minus_sign() else ("+ ", part)
                terms.append(_times_differential(math.bracketed(size), math(noise), sign))
        rows.append(Equation(formula("d{}", math(name)), terms))
    yield Equations(rows)


def _times_differential(factor: Math, variable: Math, sign: str = "") -> Math:
    return Math(f"{sign}{factor.plain} d{variable.plain}", rf"{sign}{factor.latex}\,d{variable.latex}")


def findings(found: StochasticRuns) -> Iterator[Text]:
    yield from _outbreak(found)
    yield from _growth(found)


def _chance(value: float, is_uncertain: bool) -> Text:
    return "over 0.9999" if is_uncertain and value > 0.9999 else figure(value, 4)


def _outbreak(found: StochasticRuns) -> Iterator[Text]:
    if (early := found._branching) is not None:
        is_frozen = any(notice.code == "frozen-branching" for notice in found.warnings)
        by = "By the branching process" + " with the rates of t = 0" * is_frozen
        text = say(
            f"{by}, the infection dies out early with probability {{}}, so a major outbreak has probability {{}}.",
            *(_chance(each, 0 < early.from_start < 1) for each in (early.from_start, 1 - early.from_start)),
        )
        if not early.has_cases:
            text = say(f"Nobody is infected at t = 0. {by}, an infection brought in may or may not take hold.")
            if min(early.from_one.values()) == 1:
                text = say(f"Nobody is infected at t = 0. {by}, an infection brought in would die out.")
        if early.has_cases < len(early.from_one) <= _MOST_COLUMNS and min(early.from_one.values()) < 1:
            math = Typesetter(found.model)
            each = joined(say("{} from one in {}", figure(q, 4), math(name)) for name, q in early.from_one.items())
            text += say(" It dies out with probability {}.", each)
        yield text
    if (major := found.major_outbreak) is not None:
        text = say(
            f"In a share {{}} of the runs there is a major outbreak, of {major.threshold:,} or more new infections.",
            with_error(major.value, major.error),
        )
        yield text + (
            (f" Another {major.undecided:.2%} have fewer so far, but are not over.",) if major.undecided else ()
        )


def _growth(found: StochasticRuns) -> Iterator[Text]:
    if (growth := found.growth_rate) is None:
        return
    rate = with_error(growth.value, growth.error)
    if growth.expression is not None:
        rate = formula("{} = {}", Typesetter(found.model, starred=found.model.names)(growth.expression), rate)
    over = f", as measured from t = {number(growth.over[0], 4)} to {number(growth.over[1], 4)}" if growth.over else ""
    over += ", without the 'when' lines" * any(each.condition is not None for each in found._process.jumps)
    text = say(f"Near the disease-free state the logarithm of the infection grows at the rate {{}}{over}.", rate)
    is_clear = abs(growth.value) > 3 * growth.error + 1e-12
    if growth.without_noise is not None:
        text += say(" Without noise the rate is {}.", figure(growth.without_noise))
    if not is_clear:
        yield (*text, " Its sign is too close to call.")
    elif growth.value < 0 < (growth.without_noise or 0):
        yield text + say(" So the noise makes a small outbreak die out, although {}.", formula("{} > 1", R0))
    else:
        # Rates that change with time may do the opposite later.
        scope = "on balance over that time " * (growth.without_noise is None)
        yield (*text, f" So {scope}a small outbreak {'grows' if growth.value > 0 else 'shrinks'}.")


def _measures(found: StochasticRuns) -> Table:
    rows: list[list[Text]] = [
        [
            "final size" * (name == "total:new-infections") or name,
            with_error(each.mean, each.errors["mean"]),
            with_error(each.sd, each.errors["sd"]),
            *(
                with_error(each.quantiles[level], each.errors["quantiles"][level])
                for level in ("0.025", "0.5", "0.975")
            ),
        ]
        for name, each in found.measures.items()
    ]
    caption = "Each measure over the runs."
    if "total:new-infections" in found.measures:
        caption += f" The final size is the number of new infections{_into(found)} by t = {number(found.time[-1])}."
    if (cleared := found.measures.get("extinction-time")) and cleared.runs < found.runs:
        caption += f" The time to extinction is that of the {cleared.runs:,} runs in which it came."
    return Table(caption, ["", "mean", "sd", "2.5%", "median", "97.5%"], rows, "lrrrrr")


def _into(found: StochasticRuns) -> str:
    """Where they are of several kinds, as with hosts and vectors."""
    process = found._process
    tally = process.tallies.get(process.rows.index("total:new-infections"))
    infected = {process.rows[row] for row in process.infected}
    gains = (name for k in (tally.weights if tally else ()) for name, c in process.transitions[k].changes if c > 0)
    kinds = list(dict.fromkeys(split_member(name)[0] for name in gains if name in infected))
    return f", into {listing(kinds)} together," if len(kinds) > 1 else ""


def _over_time(found: StochasticRuns) -> Table:
    model, math = found.model, Typesetter(found.model)
    names, shown = [*main_compartments(model), *main_counts(model)][:_MOST_COLUMNS], shown_rows(len(found.time), 12, 12)
    columns: list[tuple[Text, Any, Any]] = [(math(n), found.mean[n], found.errors["mean"][n]) for n in names]
    if found.extinct is not None and not found._process.drift:
        columns.append(("extinct", found.extinct, found.errors["extinct"]))
    rows = [[figure(found.time[k]), *(with_error(mean[k], error[k]) for _, mean, error in columns)] for k in shown]
    caption = "The means over time. A CSV or JSON file holds every time and name, with the spreads and quantiles."
    return Table(caption, [math("t"), *(title for title, _, _ in columns)], rows, "r" * (len(columns) + 1))
