"""Claims that set two sides against each other, at the model's values."""

from __future__ import annotations

from epidyn._claims.differences import differences
from epidyn._claims.facts import Facts
from epidyn._claims.identity import exact_sign
from epidyn._claims.judgement import Judgement, Ruling
from epidyn._claims.readings import Reading, allowance, readings
from epidyn._model.assertions import COMPUTED_R0, Assertion, Kind
from epidyn._model.expressions import exact
from epidyn._refutation.balls import SIGNS_MEETING

_MEANT = {
    Kind.THRESHOLD: "threshold",
    Kind.HOPF: "Hopf point",
    Kind.FOLD: "fold",
    **dict.fromkeys((Kind.CYCLE_PERIOD, Kind.CYCLE_LOW, Kind.CYCLE_HIGH), "cycle"),
}


def numbers_found(claim: Assertion, values: list[Reading]) -> str:
    opening = "R0 is" if claim.left == COMPUTED_R0 else "the computed value is"
    if claim.half_unit is None:
        return "; ".join(f"{opening} {each.left:.9g}, and the right side {each.right:.9g}" for each in values)
    return f"{opening} {' or '.join(f'{each.left:.9g}' for each in values)}"


def _sign_at_values(facts: Facts, claim: Assertion, reading: Reading, offset: float = 0.0) -> int | None:
    """The sign of left - right - offset, settled exactly where floating point cannot."""
    gap = reading.left - reading.right - offset
    if abs(gap) > reading.error or not reading.error:
        return (gap > 0) - (gap < 0)
    found = next(differences(facts, claim, reading.steady), None)
    sign = None if found is None else exact_sign(found.expression - exact(offset), facts.exact)
    return sign if claim.kind is not Kind.THRESHOLD or (sign == 0 and not offset) else None


def _meets(facts: Facts, claim: Assertion, reading: Reading) -> bool | None:
    if claim.sign != "~":
        sign = _sign_at_values(facts, claim, reading)
        return None if sign is None else sign in SIGNS_MEETING.get(claim.sign, (0,))
    allowed = allowance(claim, reading.right)
    above, below = (_sign_at_values(facts, claim, reading, offset) for offset in (allowed, -allowed))
    if above == 1 or below == -1:
        return False
    return None if None in (above, below) else True


def at_values(facts: Facts, claim: Assertion) -> Judgement:
    """`~` may mean any one of several equilibria or thresholds; an inequality must be met by all."""
    found = readings(facts, claim)
    met = [_meets(facts, claim, reading) for reading in found.each]
    shown, value = numbers_found(claim, found.each), found.each[met.index(True) if True in met else 0].left
    if any(met) and claim.sign == "~":
        return Judgement(Ruling.HOLDS, shown, value)
    if all(met):
        return Judgement(Ruling.HOLDS, f"{shown}, though {found.doubt}" if found.doubt else shown, value)
    if None in met:
        return Judgement(Ruling.UNDECIDED, f"{shown}, which is too close to call", value)
    if any(met):
        meant = _MEANT.get(claim.kind, "endemic equilibrium")
        return Judgement(Ruling.UNDECIDED, f"it is true of one {meant} and not of another: {shown}", value)
    if found.doubt:
        return Judgement(Ruling.UNDECIDED, f"{shown}, but {found.doubt}", value)
    return Judgement(Ruling.FAILS, shown, value)
