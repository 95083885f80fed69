"""The share of the corpus's global questions that are decided, by method. Names of models may be given."""

import json
import resource
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import epidyn

CORPUS = Path(__file__).parent.parent / "tests" / "models" / "corpus"
# For each model, its questions and the values to set for each.
QUESTIONS = json.loads((CORPUS / "questions.json").read_text(encoding="utf-8"))
SUBJECTS = ("disease_free_global", "endemic_global")
UNDECIDED = "undecided"


@dataclass
class Answer:
    name: str
    subject: str
    outcome: str
    is_general: bool
    seconds: float
    megabytes: float


def answer(name, subject):
    model = epidyn.load(CORPUS / f"{name}.epi").with_values(QUESTIONS[name][subject])
    started = time.process_time()
    finding = getattr(epidyn.prove(model), subject)
    outcomes = {"proved": finding.shown and finding.shown.method, "refuted": "a counterexample"}
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    outcome = outcomes.get(finding.verdict, UNDECIDED)
    return Answer(name, subject, outcome, finding.holds_for.is_general, time.process_time() - started, megabytes)


def print_shares(answers):
    def row(title, chosen):
        counts = Counter(each.subject for each in chosen)
        print(f"| {title} | {' | '.join(str(counts[subject]) for subject in SUBJECTS)} |")

    print("| decided by | disease-free | endemic |\n|---|---|---|")
    decided = [each for each in answers if each.outcome != UNDECIDED]
    for outcome, _ in Counter(each.outcome for each in decided).most_common():
        row(outcome, [each for each in decided if each.outcome == outcome])
    row("decided", decided)
    row("of those, for all values", [each for each in decided if each.is_general])
    row("asked", answers)
    for subject in SUBJECTS:
        left = [each.name for each in answers if each.subject == subject and each.outcome == UNDECIDED]
        print(f"\nUndecided, {subject}: {', '.join(left) or 'none'}")
    slowest = max(answers, key=lambda each: each.seconds)
    print(f"\nSlowest: {slowest.name}, {slowest.seconds:.1f} s (target 60)")
    print(f"Most memory: {max(each.megabytes for each in answers):.0f} MB (target 1,000)")


def print_claims_with_memory(names):
    verdicts = Counter()
    for name in names:
        model = epidyn.load(CORPUS / f"{name}.epi")
        if model.equations.lags or model.order is not None:
            lines = [line for line in model.to_text().splitlines() if not line.startswith("claim:") or "glob" in line]
            if any(line.startswith("claim:") for line in lines):
                verdicts.update(str(claim.verdict) for claim in epidyn.check(epidyn.parse("\n".join(lines))).claims)
    print(f"\nGlobal claims of models with memory: {dict(verdicts)}")


if __name__ == "__main__":
    names = sys.argv[1:] or sorted(path.stem for path in CORPUS.glob("*.epi"))
    asked = [(name, subject) for name in names for subject in QUESTIONS.get(name, ())]
    # A process for each question, so that none gains from another's caches.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        if answers := [pool.submit(answer, *question).result() for question in asked]:
            print_shares(answers)
    print_claims_with_memory(names)
