"""The file that holds a model's long certificates, and the verdicts that it gives when they are checked again."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path

from epidyn._errors import InputError
from epidyn._files import read_text
from epidyn._proof.certificates import decoded
from epidyn._proof.checker.convergence import Convergence
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.squares import Squares
from epidyn._proof.convergence import Search
from epidyn._proof.findings import Conclusion, Finding, Theorem
from epidyn._proof.prover import Prover
from epidyn._proof.questions import NOT_SIGNED

FORMAT = 1
_LARGEST_FILE = 64 * 2**20
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, IndexError, ArithmeticError, RecursionError)


def file_text(theorems: Iterable[Theorem]) -> str | None:
    """None if every proof is printed whole."""
    texts = [theorem.certificate for theorem in theorems if theorem.certificate]
    return f'{{"format":{FORMAT},"certificates":[{",".join(texts)}]}}\n' if texts else None


def checked_again(prover: Prover, path: Path) -> dict[Conclusion, Finding]:
    """No search is made: the checker alone compares each certificate with the model."""
    theorems = [_theorem(prover, certificate, path) for certificate in _read(path)]
    return {theorem.conclusion: Finding.proved(theorem) for theorem in theorems}


def _read(path: Path) -> list[Convergence]:
    hint = "Give a file that 'epidyn prove --save-certificate' or 'epidyn report' wrote."
    text = read_text(path, _LARGEST_FILE)
    try:
        content = json.loads(text)
        found = list(decoded(content["certificates"])) if content["format"] == FORMAT else []
    except _DAMAGE:
        found = []
    if not found or not all(isinstance(each, Convergence) and isinstance(each.attraction, Squares) for each in found):
        raise InputError(f"'{path}' is no certificate, or it is damaged.", hint)
    return found


def _theorem(prover: Prover, certificate: Convergence, path: Path) -> Theorem:
    if prover.changes_with_time:
        raise InputError("The model changes with time.", "Give the --at with which the certificate was made.")
    failure = NOT_SIGNED
    for question in prover.questions.own():
        try:
            return Search().theorem(question, certificate, None)
        except Rejected as rejection:
            failure = str(rejection)
        except _DAMAGE:
            failure = "its parts do not fit the model"
    hint = "It must be checked against the model and the values that it was made for."
    raise InputError(f"The checker rejects the certificate in '{path}': {failure}.", hint)
