"""Looking for what the theorem on uniform persistence needs."""

from __future__ import annotations

import contextlib

from epidyn._model.expressions import ZERO
from epidyn._proof.checker.persistence import Persistence
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.system import System
from epidyn._proof.checker.threshold import Threshold
from epidyn._proof.search.barriers import add_floors
from epidyn._proof.search.bounds import Chain, bounding_chain
from epidyn._proof.search.extinction import drain
from epidyn._proof.settings import Setting


def _drained(setting: Setting, face: System, threshold: Threshold, everything: bool) -> Chain:
    chain = bounding_chain(setting, face, from_own_start=True)
    state = {name: ZERO if everything else threshold.state[name] for name in face.rates}
    drain(setting, chain, [name for name, value in state.items() if value == 0], state)
    return chain


def find_persistence(setting: Setting, system: System, threshold: Threshold) -> Persistence:
    chain = bounding_chain(setting, system, from_own_start=True)
    add_floors(setting, chain)
    starving = {}
    for name in (name for name in system.rates if threshold.state[name] != 0):
        with contextlib.suppress(Rejected):
            starving[name] = tuple(_drained(setting, system.face([name]), threshold, everything=True).steps)
    face = system.within(chain.known.margins).face(threshold.infected)
    return Persistence(threshold, tuple(chain.steps), tuple(_drained(setting, face, threshold, False).steps), starving)
