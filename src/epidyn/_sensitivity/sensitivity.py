"""Which parameters a measure depends on most."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epidyn._errors import ComputationError, InputError, listing, suggestion
from epidyn._measures.definitions import R0, Measure, read_measures
from epidyn._measures.of_draws import measure_draws, require_draws, time_notices
from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr, names_in
from epidyn._model.groups.indices import split_member
from epidyn._model.model import Model, input_values, require_input, require_model
from epidyn._model.ranges import (
    as_range,
    fractions,
    ranged_names,
    shared_values,
    stated_range,
    usual_range,
    with_order_parameter,
)
from epidyn._r0 import response
from epidyn._r0.grouped import is_for_numbers
from epidyn._r0.many_draws import R0Function, r0_function
from epidyn._r0.thresholds import natural_limits, thresholds_of
from epidyn._results import Fixed, Notice, Result, View
from epidyn._sensitivity import indices
from epidyn._sensitivity.indices import Index
from epidyn._sensitivity.noise import is_only_noise
from epidyn._solve.workers import Workers

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

METHODS = ("elasticity", "prcc", "sobol")
_DEFAULT_SAMPLES = {"prcc": 2000, "sobol": 4096}
_MOST_VALUES = 250_000_000
_MOST_IN_DETAIL = 40
_STEP = 1e-3
_OTHER_RTOL = 1e-11
_NO_CHANGE = "{} does not vary with these values, beyond rounding and the solver's error"
_SAMPLED_SPREAD, _CURVE_SPREAD = 0.2, 0.9


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    """The result of `sensitivity`.

    Attributes
    ----------
    indices : mapping of str to Index
        For each name a `value` and its `interval`. For Sobol's method that is the first-order index, and `total` the
        total one.
    ranges : mapping of str to (float, float)
        The range of each name.
    value : float or None
        For elasticities, the measure at the model's own values.
    formulas : mapping of str to SymPy expression
        The elasticities in closed form. This and the next two are filled only for the elasticities of R0.
    curves : mapping of str to mapping
        Arrays of the elasticity and of R0 over each parameter's range.
    to_threshold : mapping of str to float or None
        The value to which each parameter alone must move for R0 to be 1; None where none was found.
    to_threshold_complete : mapping of str to bool
        Whether every such value was isolated, so that the one given is surely the nearest, and None means none.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    measure: str
    method: str
    indices: Mapping[str, Index]
    ranges: Mapping[str, tuple[float, float]]
    warnings: tuple[Notice, ...]
    value: float | None = None
    draws: int = 0
    failed: int = 0
    formulas: Mapping[str, Expr] = field(default_factory=Fixed)
    curves: Mapping[str, Mapping[str, Array]] = field(default_factory=Fixed)
    to_threshold: Mapping[str, float | None] = field(default_factory=Fixed)
    to_threshold_complete: Mapping[str, bool] = field(default_factory=Fixed)

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import sensitivity

        return sensitivity

    def to_frame(self) -> pandas.DataFrame:
        """Make a table of the indices.

        Returns
        -------
        pandas.DataFrame
            A row for each varied name.
        """
        import pandas

        from epidyn._present.views.sensitivity import as_table

        header, rows = as_table(self)
        return pandas.DataFrame(rows, columns=header).set_index("parameter")

    def plot(self, kind: str = "bars") -> Figure:
        """Draw the indices.

        Parameters
        ----------
        kind : {"bars", "curves", "R0"}, optional
            A tornado plot; or, for the elasticities of R0, those or R0 itself over each parameter's range.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show in a notebook or to save with `savefig`.
        """
        from epidyn._present.figures.sensitivity import draw

        return draw(self, kind)


def sensitivity(
    model: Model,
    of: str = "R0",
    *,
    method: str = "elasticity",
    vary: Mapping[str, Sequence[float] | None] | Iterable[str] | None = None,
    samples: int | None = None,
    until: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Sensitivity:
    """Find which values a measure depends on most.

    Parameters
    ----------
    model : Model
        The model to study.
    of : str, optional
        The measure. A measure is "R0", "periodic-R0", "peak:X", "peak-time:X", "final:X" or "total:X", where X is a
        compartment, a named expression, a count, "Rt" or "new-infections".
    method : {"elasticity", "prcc", "sobol"}, optional
        Elasticities at the model's own values; or, over ranges, partial rank correlations or Sobol's indices.
    vary : mapping or iterable of str, optional
        The parameters and initial values to vary, each with a range (low, high) or None. None stands for the range in
        the model's file, or else 20% either way (90% for the curves of elasticities). By default every parameter
        varies, and in sampling also each initial value that has a range. In a grouped model of more than 12
        compartments, those whose members differ vary only for the elasticities of R0, or if they have a range.
    samples : int, optional
        By default 2,000 for "prcc" and 4,096 for "sobol", which rounds it up to a power of two.
    until : float or date, optional
        The end time. By default the model's, or else 100.
    seed : int, optional
        Fixes the samples.
    threads : int, optional
        By default one for each core. The result does not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler on which to solve instead.

    Returns
    -------
    Sensitivity
        An index for each varied name, with its interval.

    Raises
    ------
    ComputationError
        If elasticities are asked of a measure that is zero or has no value.

    Examples
    --------
    >>> import epidyn
    >>> found = epidyn.sensitivity(epidyn.load("sir"))
    >>> {name: round(index.value, 6) for name, index in found.indices.items()}
    {'beta': 1.0, 'gamma': -1.0}
    >>> round(found.to_threshold["beta"], 6)
    0.1
    """
    require_model(model, "sensitivity", at_any_size=True)
    if method not in METHODS:
        raise InputError(
            f"'{method}' is not a method.", suggestion(str(method), METHODS, f"The methods are {listing(METHODS)}.")
        )
    given: Mapping[str, Any] = (
        vary if isinstance(vary, Mapping) else dict.fromkeys([vary] if isinstance(vary, str) else vary or ())
    )
    (measure,) = read_measures(model, [of])
    if not given and is_for_numbers(model) and (method, measure) != ("elasticity", R0):
        given = dict.fromkeys(_main_parameters(model, is_sampled=method != "elasticity"))
    model, names = with_order_parameter(model, *given)
    ranges, notices = _ranges(model, dict(zip(names, given.values(), strict=True)), is_sampled=method != "elasticity")
    blank, workers = Sensitivity(model, str(measure), method, Fixed(), Fixed(ranges), ()), Workers(threads, scheduler)
    if method != "elasticity":
        count = _DEFAULT_SAMPLES[method] if samples is None else samples
        return _sampled(replace(blank, warnings=tuple(notices)), measure, count, seed, workers, until)
    names = names or list(model.values)
    if not names:
        raise InputError(
            "The model has no parameters.", "Give its numbers names, or vary an initial value such as I(0)."
        )
    return _of_r0(blank, names) if measure == R0 else _by_differences(blank, names, measure, workers, until)


def _main_parameters(model: Model, is_sampled: bool) -> list[str]:
    """A grouped model has too many to vary them all. These have one value for all their members, or a range."""
    ranged = ranged_names(model)
    shared = [name for name, value in shared_values(model).items() if value or name in ranged]
    return [*shared, *(name for name in ranged if is_sampled and split_member(name)[0] not in shared)]


def _ranges(
    model: Model, given: Mapping[str, Any], is_sampled: bool
) -> tuple[dict[str, tuple[float, float]], list[Notice]]:
    wanted = given or dict.fromkeys([*model.values, *(ranged_names(model) if is_sampled else ())])
    spread = _SAMPLED_SPREAD if is_sampled else _CURVE_SPREAD
    ranges, defaulted, skipped = {}, [], []
    for name, limits in wanted.items():
        require_input(model, name)
        if limits is not None:
            ranges[name] = as_range(name, limits)
        elif usual := usual_range(model, name, spread):
            ranges[name] = usual
            if stated_range(model, name) is None:
                defaulted.append(name)
        else:
            skipped.append(name)
    if is_sampled and (not ranges or (given and skipped)):
        message = f"There is no range for {listing(skipped) or 'any parameter'}."
        raise InputError(message, "Give one as in --vary beta=0.1:0.5.")
    return ranges, list(_range_notices(defaulted, skipped))


def _range_notices(defaulted: list[str], skipped: list[str]) -> Iterator[Notice]:
    if defaulted:
        message = f"{listing(defaulted)} had no range, and varied by {_SAMPLED_SPREAD:.0%} either way."
        yield Notice("default-range", message)
    if skipped:
        yield Notice("not-varied", f"{listing(skipped)} had no range and a value of zero, and stayed so.")


def _sampled(
    blank: Sensitivity, measure: Measure, count: int, seed: int, workers: Workers, until: float | None
) -> Sensitivity:
    size, is_sobol = len(blank.ranges), blank.method == "sobol"
    if count < size + 10:
        raise InputError(
            f"{count} samples are too few for {size} parameters.", f"Use at least {size + 10}, and better 1000."
        )
    count = 2 ** math.ceil(math.log2(count)) if is_sobol else count
    draws = count * (size + 2 if is_sobol else 1)
    require_draws(max(draws, draws * size * 2e7 / _MOST_VALUES))
    unit = (
        indices.saltelli_design(count, size, seed) if is_sobol else list(indices.latin_hypercube(count, size, seed).T)
    )
    for column, (low, high) in zip(unit, blank.ranges.values(), strict=True):
        column *= high - low
        column += low
    columns = dict(zip(blank.ranges, unit, strict=True))
    measured = measure_draws(blank.model, [measure], columns, workers, until)
    outputs, warnings = measured.values[measure], [*blank.warnings, *measured.warnings]
    if is_constant := _is_constant(blank.model, measure, columns, outputs, workers, until):
        outputs = np.where(np.isnan(outputs), np.nan, 0.0)
    found = (
        indices.sobol_indices(outputs, size)
        if is_sobol
        else indices.partial_rank_correlations(np.column_stack(unit), outputs)
    )
    if failed := int(np.isnan(outputs).sum()):
        message = (
            "The indices leave out the failed draws, so they describe only the part of "
            "the ranges where the model works."
        )
        warnings.append(Notice("biased", f"{message} Narrow the ranges until none fails."))
    if math.isnan(found[0].value):
        reason = _NO_CHANGE.format(measure) if is_constant else f"too few draws succeeded, or made {measure} vary"
        warnings.append(Notice("no-indices", f"There are no indices: {reason}."))
    return replace(
        blank,
        indices=Fixed(zip(blank.ranges, found, strict=True)),
        warnings=tuple(warnings),
        draws=draws,
        failed=failed,
    )


def _is_constant(
    model: Model, measure: Measure, columns: Mapping[str, Array], outputs: Array, workers: Workers, until: float | None
) -> bool:
    def solve_again(chosen: Array) -> Array:
        if not measure.of:
            return outputs[chosen]
        some = {name: column[chosen] for name, column in columns.items()}
        return measure_draws(model, [measure], some, workers, until, _OTHER_RTOL).values[measure]

    return is_only_noise(outputs, solve_again)


def _of_r0(blank: Sensitivity, names: list[str]) -> Sensitivity:
    model, values = blank.model, input_values(blank.model)
    r0 = r0_function(model, {name: values[name] for name in names})
    number = r0.number
    if not number.elasticities:
        raise ComputationError(
            "R0 has no elasticities here: it is zero, or two strains are tied.", "Use --method sobol."
        )
    exact = {name: number.elasticities.get(name, 0.0) for name in names}
    result = replace(
        blank,
        indices=Fixed((n, Index(v, (v, v))) for n, v in exact.items()),
        value=number.value,
        warnings=tuple(time_notices(model)),
    )
    acting = sorted((name for name in names if exact[name]), key=lambda name: -abs(exact[name]))[:_MOST_IN_DETAIL]
    return _in_detail(result, r0, acting) if isinstance(r0, R0Function) and r0.is_fast and acting else result


def _in_detail(result: Sensitivity, r0: R0Function, acting: list[str]) -> Sensitivity:
    """With formulas, curves and thresholds for these names."""
    model, values = result.model, input_values(result.model)
    formulas = Fixed(_elasticity_formulas(r0, values, acting))
    goals = {name: thresholds_of(r0, name, natural_limits(model, name)) for name in acting}
    ranges = {name: result.ranges[name] for name in result.indices if name in acting}
    return replace(
        result,
        formulas=formulas,
        curves=Fixed(response.elasticity_curves(r0, values, ranges)),
        to_threshold=Fixed((name, _if_valid(model, name, goal.nearest(values[name]))) for name, goal in goals.items()),
        to_threshold_complete=Fixed((name, goal.complete) for name, goal in goals.items()),
    )


def _elasticity_formulas(r0: R0Function, values: dict[str, float], names: list[str]) -> Iterator[tuple[str, Expr]]:
    number = r0.number
    if number.expression is None:
        return
    for name in names:
        if formula := response.elasticity_formula(number.expression, name, values, number.elasticities[name]):
            yield name, formula


def _if_valid(model: Model, name: str, value: float | None) -> float | None:
    """A formula may reach 1 where there is no model, as at an order of zero."""
    is_order = model.order is not None and name in names_in(model.order)
    return None if is_order and value is not None and value < 1e-6 else value


def _by_differences(
    blank: Sensitivity, names: list[str], measure: Measure, workers: Workers, until: float | None
) -> Sensitivity:
    """Central differences at two step sizes: extrapolation gives the value, and their gap the interval."""
    values, capped = input_values(blank.model), fractions(blank.model)
    # A fraction at 1 cannot rise, so it is only lowered.
    offsets = {
        name: np.array([0, -1, -2, -4] if name in capped and values[name] > 0.99 else [-2, -1, 1, 2]) * _STEP
        for name in names
    }
    columns = {
        name: values[name] * np.exp(np.concatenate([[0.0], *(offsets[name] * (name == other) for other in names)]))
        for name in names
    }
    measured = measure_draws(blank.model, [measure], columns, workers, until, rtol=1e-12)
    base, *rest = measured.values[measure]
    if not base or math.isnan(base):
        raise ComputationError(
            f"{measure} is {base:g} at the model's values, so it has no elasticities.", "Use --method sobol."
        )
    changes, warnings = np.reshape(rest, (-1, 4)) / base - 1, measured.warnings
    if _is_constant(blank.model, measure, columns, measured.values[measure], workers, until):
        changes *= 0
        warnings += (Notice("no-variation", f"Every elasticity is zero: {_NO_CHANGE.format(measure)}."),)
    found = {}
    for name, nearby in zip(names, changes, strict=True):
        fine, rough = (
            np.polynomial.polynomial.polyfit(offsets[name] / _STEP, np.nan_to_num(nearby), degree)[1] / _STEP
            for degree in (3, 2)
        )
        value, half = float(fine) if np.isfinite(nearby).all() else math.nan, float(abs(fine - rough)) + 1e-8
        found[name] = Index(round(value, 10) + 0.0, (value - half, value + half))
    failed = int(np.isnan(rest).sum())
    return replace(
        blank, indices=Fixed(found), value=float(base), warnings=warnings, draws=len(rest) + 1, failed=failed
    )
