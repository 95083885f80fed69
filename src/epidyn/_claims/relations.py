"""Claims that set two sides against each other, at the model's values or for all."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

from epidyn._algebra.tidy import length
from epidyn._claims import trials
from epidyn._claims.facts import Facts
from epidyn._claims.identity import exact_sign
from epidyn._claims.judgement import Absent, Judgement, Ruling, Unknown
from epidyn._claims.readings import Difference, Reading, difference, readings, true_formula
from epidyn._language.notation import notation_for
from epidyn._model.assertions import COMPUTED_R0, Assertion
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import exact, names_in, symbol

_SIGNS_MEETING = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_AGREEMENT = 1e-6
_LONGEST_QUOTED = 40
_MOST_RECOMPUTED = 6


def _left_is(claim: Assertion) -> str:
    return "R0 is" if claim.left == COMPUTED_R0 else "the computed value is"


def _found(claim: Assertion, values: list[Reading]) -> str:
    if claim.half_unit is None:
        return "; ".join(f"{_left_is(claim)} {each.left:.9g}, and the right side {each.right:.9g}" for each in values)
    return f"{_left_is(claim)} {' or '.join(f'{each.left:.9g}' for each in values)}"


def _sign_at_values(facts: Facts, claim: Assertion, reading: Reading, offset: float = 0.0) -> int | None:
    """The sign of left - right - offset, settled exactly where floating point cannot."""
    if abs(gap := reading.left - reading.right - offset) > reading.error or not reading.error:
        return (gap > 0) - (gap < 0)
    found = difference(facts, claim, reading.steady)
    sign = None if found is None else exact_sign(found.expression - exact(offset), facts.exact)
    return sign if claim.kind != "threshold" or (sign == 0 and not offset) else None


def _meets(facts: Facts, claim: Assertion, reading: Reading) -> bool | None:
    if claim.sign != "~":
        sign = _sign_at_values(facts, claim, reading)
        return None if sign is None else sign in _SIGNS_MEETING[claim.sign]
    allowed = _AGREEMENT * abs(reading.right) if claim.half_unit is None else as_float(claim.half_unit)
    above, below = (_sign_at_values(facts, claim, reading, offset) for offset in (allowed, -allowed))
    return False if above == 1 or below == -1 else None if None in (above, below) else True


def at_values(facts: Facts, claim: Assertion) -> Judgement:
    """`~` may mean any one of several endemic equilibria; an inequality must be met by all."""
    found = readings(facts, claim)
    met = [_meets(facts, claim, reading) for reading in found]
    shown, value = _found(claim, found), found[met.index(True) if True in met else 0].left
    if all(met) or (any(met) and claim.sign == "~"):
        return Judgement(Ruling.HOLDS, shown, value)
    if None in met:
        return Judgement(Ruling.UNDECIDED, f"{shown}, which is too close to call", value)
    if any(met):
        return Judgement(Ruling.UNDECIDED, f"it is true of one endemic equilibrium and not of another: {shown}", value)
    if claim.state == "endemic" and not facts.is_complete:
        return Judgement(Ruling.UNDECIDED, f"{shown}, but there may be other endemic equilibria", value)
    return Judgement(Ruling.FAILS, shown, value)


def _equal_in_numbers(facts: Facts, claim: Assertion) -> Judgement:
    found = readings(facts, claim)
    apart = all(abs(each.left - each.right) > 100 * each.error for each in found)
    sure = claim.state != "endemic" or facts.is_complete
    return Judgement(Ruling.FAILS if apart and sure else Ruling.UNDECIDED, _found(claim, found), found[0].left)


def _where_defined(facts: Facts, claim: Assertion) -> tuple[trials.Changes, list[Reading]]:
    """A formula for the endemic state says something even if there is none at the model's own values."""
    try:
        return {}, readings(facts, claim)
    except (Absent, Unknown):
        if claim.state == "endemic":
            for changes in trials.with_r0(facts, ">"):
                with contextlib.suppress(Absent, Unknown):
                    return changes, readings(facts.at(changes), claim)
        raise


def _suspects(facts: Facts, gaps: list[Difference]) -> Iterator[trials.Changes]:
    """The simplest changes at which no formula for the difference is zero."""
    names = names_in(*(gap.expression for gap in gaps))
    for changes in itertools.chain(trials.one_at_a_time(facts, names), trials.all_at_once(facts, [2, 10] * 4)):
        values = facts.exact | {symbol(name): exact(value) for name, value in changes.items()}
        if all(gap.polynomial is not None or exact_sign(gap.expression, values) for gap in gaps):
            yield changes


def identity(facts: Facts, claim: Assertion) -> Judgement:
    moved, found = _where_defined(facts, claim)
    there, value = facts.at(moved), None if moved else found[0].left
    gaps = [gap for reading in found if (gap := difference(there, claim, reading.steady))]
    proved = any(gap.vanishes() for gap in gaps)
    # A formula may owe its form to these values, as when two rates are equal, so even a proved one is tried elsewhere.
    others = trials.all_at_once(there, [1.3] if proved and there.has_one_form else [1.3, 2, 4, 10, 30])
    suspects = itertools.islice(_suspects(there, gaps), _MOST_RECOMPUTED) if gaps and not proved else ()
    changes = (moved | more for more in itertools.chain([{}], suspects, others))
    refuted = trials.counterexample(facts, changes, lambda at: _equal_in_numbers(at, claim))
    if not refuted and not moved and len(gaps) == 1 == len(found) and exact_sign(gaps[0].expression, facts.exact):
        refuted = Judgement(Ruling.FAILS, "in exact arithmetic the two sides differ, though only slightly")
    if refuted:
        formula = true_formula(there, claim, found[0]) if len(found) == 1 and not proved else None
        quoted = formula is not None and not formula.is_number and length(formula) <= _LONGEST_QUOTED
        reason = refuted.reason + (f"; the formula is {notation_for(facts.model)(formula)}" if quoted else "")
        if refuted.counterexample not in (None, moved):
            reason = f"the two sides agree at the model's values only; {reason}" if not moved else reason
        return replace(refuted, why=reason, value=value, formula=formula)
    if proved and there.has_one_form:
        return Judgement(Ruling.HOLDS, "the two sides are the same function of the parameters", value)
    why = "a min, max or if may change the formula elsewhere" if proved else "no exact identity was found"
    return Judgement(Ruling.UNDECIDED, f"the two sides agree wherever they were compared, but {why}", value)
