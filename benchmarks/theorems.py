"""Every theorem for all values that `prove` gives on the built-ins, the corpus and generated models, attacked by SciPy.

Arguments: the draws for each theorem, and then the models' names, by default all. The status is 1 if one is breached.
"""

import sys
from collections import Counter
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent / "tests"
sys.path.insert(0, str(TESTS))

from attacks import attack
from families import FAMILIES
from kit import MODELS, model
from random_models import random_model

import epidyn

GENERATED = 20


def subjects():
    yield from ((name, epidyn.load(name)) for name in epidyn.models())
    files = [*sorted(MODELS.glob("corpus/*.epi")), *sorted(MODELS.glob("faults/*.epi"))]
    yield from ((path.stem, epidyn.load(path)) for path in files if path.stem != "caputo-prefix")
    yield from ((name, model(text)) for name, text in FAMILIES.items())
    yield from ((f"random {seed}", random_model(seed).model()) for seed in range(GENERATED))


def main(draws="6", *names):
    totals = Counter()
    print("| model | theorems | draws that held | inconclusive | breaches |\n|---|---|---|---|---|")
    for name, subject in subjects():
        # The runs do not follow events.
        if (name in names or not names) and not subject.events:
            outcomes = attack(subject, int(draws))
            breaches = [breach for each in outcomes for breach in each.breaches]
            held, inconclusive = sum(each.held for each in outcomes), sum(each.inconclusive for each in outcomes)
            print(f"| {name} | {len(outcomes)} | {held} | {inconclusive} | {len(breaches)} |", *breaches, flush=True)
            totals.update(models=1, theorems=len(outcomes), held=held, inconclusive=inconclusive)
            totals.update({"breaches": len(breaches), "theorems never tried": sum(not each.held for each in outcomes)})
    print("\n" + ", ".join(f"{label}: {count}" for label, count in totals.items()))
    return bool(totals["breaches"])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
