"""The periodic R0 within an analysis, or why there is none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from epidyn._analysis.results import Analysis
from epidyn._errors import InputError
from epidyn._results import Notice
from epidyn._seasons.period import NotPeriodic
from epidyn._seasons.threshold import Periodic, has_seasons, periodic_r0

_MENDED_BY_A_LINE = ("no common period", "does not repeat")


def with_seasons(analysis: Analysis) -> Analysis:
    if not has_seasons(analysis.model):
        return analysis
    try:
        found = periodic_r0(analysis.model)
    except (NotPeriodic, InputError) as error:
        reason = error.message.rstrip(".") if isinstance(error, InputError) else str(error)
        is_mendable = any(words in reason for words in _MENDED_BY_A_LINE)
        hint = " A line such as 'period: 365' repeats the first period of the rates." * is_mendable
        notice = Notice("not-periodic", f"No periodic R0 is given: {reason}.{hint}")
        return replace(analysis, warnings=(*analysis.warnings, notice))
    return replace(analysis, periodic=found, warnings=(*analysis.warnings, *_notices(found, analysis.r0.value)))


def _notices(found: Periodic, frozen: float | None) -> Iterator[Notice]:
    if found.is_imposed:
        yield Notice(
            "period-imposed",
            f"The rates do not repeat by themselves. The periodic R0 is for those from t = 0 to {found.period:g}, "
            "repeated for ever; a run does not repeat them.",
        )
    others = {"the averaged rates": found.averaged_r0, "the rates frozen at one time": frozen}
    for what, value in others.items():
        if value is not None and (value - 1) * (found.r0 - 1) < -1e-12:
            outcome = "a small outbreak grows" if found.r0 > 1 else "a small outbreak dies out"
            yield Notice(
                "other-side-of-one",
                f"R0 of {what} is {value:.6g}, but the periodic R0 is {found.r0:.6g}, and it decides: {outcome}.",
            )
