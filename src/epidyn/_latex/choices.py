"""What the reader chose where a manuscript can be read in more than one way."""

from __future__ import annotations

from epidyn._errors import listing
from epidyn._results import Notice

_MOST_LISTED = 24
_SENTENCES = {
    "implied-product": "Letters side by side were read as products: {}. To make one name, use \\mathit.",
    "one-name": "These were read as single names, not as products: {}.",
    "product-not-call": "A bracket after a name was read as a product, not as a function's argument: {}.",
    "after-a-slash": "Only the first factor after a slash was taken to divide: {}.",
    "mixed-number": "A number and a fraction side by side were read as a product, not as a sum: {}.",
    "function-argument": "Without brackets, these arguments were taken: {}.",
    "lag": "These were read as values at an earlier time: {}.",
    "power": "A superscript that has no value was read as a power: {}.",
    "held-constant": "The text gives no formula for {}, so each is a constant here.",
    "exponential": "{} was read as the exponential, though e is also a compartment.",
    "two-fonts": "{} comes in two fonts, which were read as one name.",
    "repeated-sign": "A minus ends one row and begins the next, and was read once: {}.",
    "no-sign": "A row goes on without a sign, and was read as a further factor: {}.",
    "not-read": "This stands with the equations, and was not read: {}.",
    "left-out": "An equation stands near the system, and was not taken as part of it: that of {}.",
    "period": "These are described as periods, but multiply as rates do. They were not inverted: {}.",
    "power-of-ten": "An e after a number was read as a power of ten: {}.",
    "several-values": "The text gives more than one value: {}.",
    "conditional-value": "These stand only in a condition or a theorem, and were not taken as values: {}.",
    "far-formula": "These formulas stand far from the system, and were taken as definitions: {}.",
    "formula-passed": "A number was taken over a formula beside the system: that of {}.",
    "formula-left": "A formula was not taken, since it needs itself or belongs to the analysis: that of {}.",
    "example-value": "These stand in a condition or a theorem, and were taken for want of others: {}.",
    "initial-value": "These were taken for initial values: {}.",
    "comma": "A comma inside a number was read so: {}.",
}


class Choices:
    def __init__(self) -> None:
        self._cases: dict[str, dict[str, None]] = {}
        self._others: list[Notice] = []

    def made(self, code: str, case: str) -> None:
        self._cases.setdefault(code, {})[case] = None

    def note(self, code: str, message: str) -> None:
        self._others.append(Notice(code, message))

    def take(self, other: Choices) -> None:
        for code, cases in other._cases.items():
            self._cases.setdefault(code, {}).update(cases)

    def notices(self) -> list[Notice]:
        cases = ((code, listing(self._cases[code], _MOST_LISTED)) for code in _SENTENCES if code in self._cases)
        return [*self._others, *(Notice(code, _SENTENCES[code].format(text)) for code, text in cases)]
