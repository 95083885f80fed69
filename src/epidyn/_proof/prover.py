"""The theorems of one model, each sought when it is first asked for."""

from __future__ import annotations

from functools import cached_property

from epidyn._dynamics.notices import left_out_text
from epidyn._dynamics.schedule import left_out
from epidyn._model.model import Model
from epidyn._proof import disease_free, endemic, well_posedness
from epidyn._proof.findings import Conclusion, Finding, Theorem, Verdict
from epidyn._proof.questions import Questions, Settings
from epidyn._proof.scope import NOTHING_GIVEN, Given, Premise


class Prover:
    """With `at`, rates that change are frozen at that time. The model's values must meet what is `given`."""

    def __init__(self, model: Model, at: float | None = None, given: Given = NOTHING_GIVEN) -> None:
        self.model, self._at, self._given = model, at, given
        self.questions = Questions(model, at or 0.0, given)
        self._findings: dict[Conclusion, Finding] = {}

    @property
    def changes_with_time(self) -> bool:
        """Freezing the rates does not stop a `when` line, nor an `every` line that moves compartments."""
        if left_out(self.model):
            return True
        return self._at is None and (self.model.equations.is_timed or bool(self.model.events))

    @cached_property
    def settings(self) -> Settings:
        return Settings(self.model, None, self._given) if self.changes_with_time else self.questions.settings

    def finding(self, subject: Conclusion) -> Finding:
        """The verdict at the model's own values, on well-posedness or on the global stability of a state."""
        if subject not in self._findings:
            self._findings[subject] = self._find(subject)
        return self._findings[subject]

    def _find(self, subject: Conclusion) -> Finding:
        if subject is Conclusion.UNIQUE:
            return well_posedness.uniqueness(self.settings)
        if subject is Conclusion.NONNEGATIVE:
            return well_posedness.nonnegativity(self.settings)
        if subject is Conclusion.BOUNDED:
            return well_posedness.boundedness(
                self.settings, self.finding(Conclusion.NONNEGATIVE), self.questions.survey
            )
        if self.questions.survey.found_infection is None:
            return Finding(Verdict.NOT_APPLICABLE, "the model has no infection; an 'infected:' line can name one")
        if ignored := left_out_text(self.model):
            return Finding(Verdict.NOT_APPLICABLE, f"no theorem on an equilibrium covers {ignored}")
        if self.changes_with_time:
            return Finding(Verdict.NOT_APPLICABLE, "the model changes with time; use --at to freeze it at one time")
        if subject is Conclusion.DISEASE_FREE_GLOBAL:
            return disease_free.disease_free_finding(self.questions)
        return endemic.endemic_finding(self.questions)

    def theorem(self, conclusion: Conclusion, premise: Premise) -> Theorem | None:
        """For all values that meet the premise."""
        if self.changes_with_time:
            return None
        found = self._general(conclusion, premise)
        return found if found and found.scope.premise is premise else None

    def _general(self, conclusion: Conclusion, premise: Premise) -> Theorem | None:
        if conclusion in (Conclusion.DISEASE_FREE_STABLE, Conclusion.DISEASE_FREE_UNSTABLE):
            return disease_free.local_theorem(self.questions, conclusion)
        if conclusion is Conclusion.ENDEMIC_EXISTS:
            return endemic.existence_theorem(self.questions)
        if conclusion is Conclusion.ENDEMIC_GLOBAL:
            return endemic.general_theorem(self.questions, premise)
        is_below = premise in (Premise.R0_BELOW_ONE, Premise.R0_AT_MOST_ONE)
        return disease_free.general_theorem(self.questions, premise) if is_below else None
