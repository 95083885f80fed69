"""The graph method's proofs. They are the same for any number of groups, so they are written with indices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from epidyn._model.expressions import symbol
from epidyn._model.groups.indices import split_member
from epidyn._proof.checker.multigroup import Parts
from epidyn._proof.writing.lines import PARAGRAPH, Formula, Line, Relation, Source, display, sentence

_S, _X = Formula("S_k", "S_k"), Formula("x_i", "x_i")
_V = Formula("V", "V")
_F = Formula("F_ij = Σ_k p_ik β_kj Λ_k/d_k", r"F_{ij} = \sum_k p_{ik}\beta_{kj}\Lambda_k/d_k")
_FORM = (
    Relation(
        Formula("S_k'", "S_k'"),
        "=",
        Formula("Λ_k - d_k S_k - S_k Σ_j β_kj x_j", r"\Lambda_k - d_k S_k - S_k\sum_j \beta_{kj}x_j"),
    ),
    Relation(
        Formula("x_i'", "x_i'"),
        "=",
        Formula("Σ_k p_ik S_k Σ_j β_kj x_j - Σ_j V_ij x_j", r"\sum_k p_{ik}S_k\sum_j \beta_{kj}x_j - \sum_j V_{ij}x_j"),
    ),
)


CONSTANT_TOTALS = sentence(
    "The populations in the denominators stay at their first values, which we put in their place."
)


class Proof(NamedTuple):
    reason: str
    argument: tuple[Line, ...]


def unique() -> Proof:
    step = sentence("The rates are polynomials, and so locally Lipschitz. Picard's theorem applies {}.", Source.PERKO)
    return Proof("every rate is a polynomial", (step,))


def nonnegative() -> Proof:
    step = sentence(
        "Each negative term of a rate has that rate's own compartment as a factor. So no rate points out of the "
        "non-negative orthant, which is therefore invariant {}.",
        Source.NAGUMO,
    )
    return Proof("no rate is negative when its compartment is empty", (step,))


def bounded_by_total() -> Proof:
    step = sentence(
        "Add up the equations over all the groups. Every flow between compartments cancels, and the total {} obeys "
        "either {}, or {} with positive constants. So it is bounded, and no compartment is negative.",
        *(Formula("T", "T"), Formula("T' ≤ 0", r"T' \le 0"), Formula("T' ≤ a - b T", r"T' \le a - bT")),
    )
    return Proof("the total over all the groups is bounded", (step,))


def bounded(parts: Parts) -> Proof:
    return Proof("a weighted total over all the groups decays to a bound", tuple(_bounded(parts)))


def extinction(parts: Parts) -> Proof:
    return Proof("a stable linear system lies above the infected", tuple(_extinction(parts)))


def endemic(parts: Parts) -> Proof:
    reason = "a Volterra function, with weights from the graph of transmission, falls along every positive solution"
    return Proof(reason, tuple(_endemic(parts)))


def _families(names: Sequence[str]) -> list[object]:
    return [symbol(stem) for stem in dict.fromkeys(split_member(name)[0] for name in names)]


def _form(parts: Parts) -> Iterator[Line]:
    yield sentence(
        f"Write {{}} for the {len(parts.susceptible)} susceptible compartments, in {{}}, and {{}} for the "
        f"{len(parts.infected)} that carry the infection, in {{}}. Their equations have the form",
        *(_S, _families(parts.susceptible), _X, _families(parts.infected)),
    )
    yield display(*_FORM)
    yield sentence(
        "with {} and {}, and each {} positive for some {}. Exact arithmetic shows that {} is a nonsingular M-matrix.",
        Formula("Λ_k, d_k > 0", r"\Lambda_k, d_k > 0"),
        Formula("β_kj, p_ik ≥ 0", r"\beta_{kj}, p_{ik} \ge 0"),
        *(Formula("p_ik", "p_{ik}"), Formula("i", "i"), _V),
    )


def _followers(parts: Parts, outcome: str) -> Iterator[Line]:
    if parts.followers:
        template = "The other compartments, in {}, obey stable linear equations with these as input, so they " + outcome
        yield sentence(template, _families(parts.followers))


def _bounded(parts: Parts) -> Iterator[Line]:
    yield from _form(parts)
    yield sentence(
        "So there are weights {} with {}. In the derivative of {} the infections cancel, which leaves {} for some "
        "positive constants. Hence {} is bounded, and so is each of its terms.",
        *(Formula("u_i > 0", "u_i > 0"), Formula("u'V > 0", r"u^{\top}V > 0")),
        Formula("U = Σ_i u_i (x_i + Σ_k p_ik S_k)", r"U = \sum_i u_i (x_i + \sum_k p_{ik}S_k)"),
        *(Formula("U' ≤ a - b U", r"U' \le a - bU"), Formula("U", "U")),
    )
    yield from _followers(parts, "are bounded too.")


def _extinction(parts: Parts) -> Iterator[Line]:
    yield from _form(parts)
    yield sentence(
        "Let {}. A positive vector {} with {} is verified in exact arithmetic, so {} is stable, which is to say that "
        "{} {}. Now {}. So in the end the infected lie below a solution of a stable cooperative linear system, as near "
        "to {} as we please, and tend to zero {}. Then each {} tends to {}.",
        _F,
        *(Formula("z", "z"), Formula("(F - V) z < 0", "(F - V)z < 0"), Formula("F - V", "F - V")),
        *(Formula("R0 < 1", r"\mathcal{R}_0 < 1"), Source.VAN_DEN_DRIESSCHE),
        Formula("limsup S_k ≤ Λ_k/d_k", r"\limsup S_k \le \Lambda_k/d_k"),
        *(Formula("x' = (F - V) x", "x' = (F - V)x"), Source.SMITH, _S, Formula("Λ_k/d_k", r"\Lambda_k/d_k")),
    )
    yield from _followers(parts, "converge too.")


def _endemic(parts: Parts) -> Iterator[Line]:
    yield from _form(parts)
    yield sentence(
        "Let {}. The matrix {} is irreducible, and a positive vector {} with {} is verified in exact arithmetic. So "
        "{}, the infection persists, and there is a positive equilibrium {}.",
        _F,
        *(Formula("F - V", "F - V"), Formula("z", "z"), Formula("(F - V) z > 0", "(F - V)z > 0")),
        *(Formula("R0 > 1", r"\mathcal{R}_0 > 1"), Source.SHUAI),
    )
    yield PARAGRAPH
    yield from _volterra()
    yield from _followers(parts, "converge too.")


def _volterra() -> Iterator[Line]:
    yield sentence(
        "Mark its values with a star, and put {}, {} and {}. For {} let",
        *(Formula("s_k = S_k/S_k*", "s_k = S_k/S_k^*"), Formula("y_i = x_i/x_i*", "y_i = x_i/x_i^*")),
        *(Formula("h(z) = z - 1 - log z", r"h(z) = z - 1 - \ln z"), Formula("j ≠ i", r"j \ne i")),
    )
    yield display(
        Relation(
            Formula("W_i", "W_i"),
            "=",
            Formula("x_i* h(y_i) + Σ_k p_ik S_k* h(s_k)", r"x_i^* h(y_i) + \sum_k p_{ik}S_k^* h(s_k)"),
        ),
        Relation(
            Formula("A_ij", "A_{ij}"),
            "=",
            Formula("(Σ_k p_ik β_kj S_k* - V_ij) x_j*", r"(\sum_k p_{ik}\beta_{kj}S_k^* - V_{ij})\,x_j^*"),
        ),
    )
    yield sentence("The equations of the equilibrium, and {}, give", Formula("1 - z ≤ -log z", r"1 - z \le -\ln z"))
    bound = Formula(
        "Σ_j A_ij (h(y_j) - h(y_i)) - Σ_k p_ik d_k S_k* (s_k - 1)^2/s_k",
        r"\sum_{j \ne i} A_{ij}(h(y_j) - h(y_i)) - \sum_k p_{ik}d_k S_k^*\frac{(s_k - 1)^2}{s_k}",
    )
    yield (shown := display(Relation(Formula("W_i'", "W_i'"), "≤", bound)))
    yield sentence(
        "The graph with the weights {} is strongly connected. So the cofactors {} of its Laplacian matrix, which add "
        "up its spanning trees, are positive; and with them as weights the first sums in {} cancel {}. Thus {} never "
        "rises. It is constant only where every {} and all the {} are equal, and the equations of {} then make them 1. "
        "By LaSalle's principle {} the equilibrium is stable and attracts every positive solution.",
        *(Formula("A_ij", "A_{ij}"), Formula("c_i", "c_i"), shown, Source.GUO_LI_SHUAI),
        *(Formula("L = Σ_i c_i W_i", r"L = \sum_i c_i W_i"), Formula("s_k = 1", "s_k = 1"), Formula("y_i", "y_i")),
        *(_S, Source.LASALLE),
    )
