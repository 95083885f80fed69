"""One run of a model, as users ask for it."""

from __future__ import annotations

from numpy.typing import ArrayLike

from epidyn._model.model import Model
from epidyn._solve.simulation import Simulation, solve_run


def simulate(
    model: Model,
    *,
    until: float | None = None,
    every: float | None = None,
    at: ArrayLike | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    rt: bool = False,
) -> Simulation:
    """Solve an ordinary, delay or Caputo model from its initial values.

    Parameters
    ----------
    model : Model
        The model to solve.
    until : float or date, optional
        The end time. By default the model's, or else 100.
    every : float, optional
        The interval between outputs. By default 1, unless that gives too few or too many.
    at : array_like, optional
        The output times or dates, in order, instead of `every`.
    rtol : float, optional
        The relative tolerance, by default 1e-10. With neither tolerance given, a second run checks that values are good
        to 1e-6 of their compartment's peak, and a warning says if they are not.
    atol : float, optional
        An absolute tolerance, which makes runs faster where tiny values do not matter.
    rt : bool, optional
        Adds "Rt" to the values: the reproduction number at each moment's state and rates.

    Returns
    -------
    Simulation
        Every compartment, named expression and count at the output times.

    Raises
    ------
    ComputationError
        If the run cannot go on, as at a blow-up. The message names the time and the cause.

    Examples
    --------
    >>> import epidyn
    >>> run = epidyn.simulate(epidyn.load("sir"), until=60, every=20)
    >>> run.time.tolist()
    [0.0, 20.0, 40.0, 60.0]
    >>> run["I"].round(1).tolist()
    [1.0, 48.8, 297.3, 99.8]
    >>> epidyn.simulate(epidyn.load("sir"), at=[0, 40], rt=True)["Rt"].round(3).tolist()
    [2.997, 0.863]
    """
    run = solve_run(model, until=until, every=every, at=at, rtol=rtol, atol=atol)
    if not rt:
        return run
    # The analysis takes longer to import than most runs take.
    from epidyn._measures.rt import with_rt

    return with_rt(run)
