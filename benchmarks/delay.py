"""`seiqrv-delay` with a lag of 0.032 to day 30, against jitcdde at an error of 1e-7. Compile time is left out."""

import warnings

import numpy as np
from jitcdde import jitcdde, t, y
from measuring import error_of, loosest, print_table, race

import epidyn

MODEL = epidyn.load("seiqrv-delay").with_values(tau=0.032)
DAYS = np.arange(1.0, 31.0)
START = [float(compartment.initial) for compartment in MODEL.compartments]


def ours(rtol, floor):
    def solve():
        run = epidyn.simulate(MODEL, at=DAYS, rtol=rtol, atol=floor * rtol)
        return np.array([run[name] for name in MODEL.names])

    return solve


def compiled_peer():
    births, z1, z2, z3, z4, z5, z6, z7, z8, z9, z10, z11, z12, tau = MODEL.values.values()
    s, e, i, q, r, v = map(y, range(6))
    new = z2 * y(0, t - tau) * y(2, t - tau)
    rates = [
        births - z1 * s - new + z3 * r + z4 * v,
        new - (z1 + z5 + z6) * e,
        z6 * e - (z1 + z7 + z8 + z9) * i,
        z5 * e + z9 * i - (z1 + z10 + z11) * q,
        z8 * i + z10 * q - (z1 + z3 + z12) * r,
        z11 * q + z12 * r - (z1 + z4) * v,
    ]
    system = jitcdde(rates, max_delay=tau, verbose=False)
    system.compile_C(simplify=False)
    return system


def peer(system, rtol, floor):
    def solve():
        system.purge_past()
        system.constant_past(START)
        system.set_integration_parameters(rtol=rtol, atol=floor * rtol, first_step=1e-5, min_step=1e-14)
        system.adjust_diff(1e-10)
        return np.array([system.integrate(day) for day in DAYS]).T

    return solve


def main():
    warnings.simplefilter("ignore")
    system = compiled_peer()
    reference = peer(system, 1e-12, 1e-3)()
    print(f"At tight tolerances the two agree to {error_of(ours(1e-12, 0)(), reference):.0e}.\n")
    solvers = {"epidyn": ours, "jitcdde": lambda rtol, floor: peer(system, rtol, floor)}
    entries = [
        loosest(
            f"{name}, atol/rtol {floor:g}", lambda rtol, s=solver, f=floor: s(rtol, f), reference, 1e-7, per_draw=False
        )
        for name, solver in solvers.items()
        for floor in (1e-3, 1, 100)
    ]
    print_table(race(entries, 30), {"jitcdde": 30})


if __name__ == "__main__":
    main()
