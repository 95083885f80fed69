"""Models read from LaTeX."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from journals import STYLES
from kit import MODELS, command, model

import epidyn
from epidyn import InputError
from epidyn._latex.manuscript import read_manuscript
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import Past, rewriter
from epidyn._model.model import open_values
from epidyn._model.notices import order_value


def read(text, **options):
    reading = read_manuscript(text, "paper.tex", **options)
    return epidyn.parse(reading.text), {notice.code: notice.message for notice in reading.notices}


def fingerprint(subject):
    """The initial values, the order, and the rates at a state in which each lag changes what it is a lag of."""
    values = subject.equations.constant_values()
    state = {name: (1.3 + math.sin(k)) * (values[f"{name}(0)"] or 1) for k, name in enumerate(subject.names)}
    earlier = rewriter(lambda node: node.args[0] * (1 + node.args[1]) if isinstance(node, Past) else None)
    rates = map(Evaluator({**values, **state, "t": 3.7}), map(earlier, subject.equations.rates.values()))
    return [*(values[f"{name}(0)"] for name in subject.names), order_value(subject), *rates]


@pytest.mark.parametrize("path", sorted((MODELS / "corpus").glob("*.epi")), ids=lambda path: path.stem)
def test_each_corpus_model_in_each_style(path):
    original = epidyn.load(path)
    for style in STYLES:
        found, _ = read(style(original))
        assert open_values(found) == [], style.__name__
        np.testing.assert_allclose(fingerprint(found), fingerprint(original), rtol=1e-7, err_msg=style.__name__)


def rates(subject):
    return subject.equations.rates


@pytest.mark.parametrize(
    "left",
    [
        r"\frac{dS_h}{dt}", r"\dfrac{d S_{h}(t)}{d t}", r"\frac{\mathrm{d}S_h}{\mathrm{d}t}", r"\frac{\mathrm{dS}_h}{\mathrm{dt}}",
        r"\frac{{\rm d} S_h}{{\rm d} t}", r"\frac{\text{d}S_\text{h}}{\text{d}t}", r"\frac{d}{dt}S_h(t)", r"\frac d{dt}\left(S_h\right)",
        r"{dS_h \over dt}", "dS_h/dt", r"\frac{\partial S_h}{\partial t}", r"\dv{S_h}{t}", r"\dot S_h", r"\dot{S}_h(t)", r"\dot{S_h}",
        r"\overset{\cdot}{S}_h", "S_h'", "S'_h(t)", r"S_h^{\prime}(t)", "S_h(t)'", r"{S_h}'", "D_t S_h", r"\frac{{d{S_h}}}{{dt}}",
        r"\frac{d\mathit{S}_{\mathit{h}}}{\mathit{dt}}", "S_h′",
    ],
)  # fmt: skip
def test_ordinary_derivatives(left):
    found, _ = read(rf"\begin{{equation}} {left} = a - S_h \end{{equation}}")
    assert (rates(found), found.order) == (rates(model("a=1; S_h(0)=1; S_h' = a - S_h")), None)


@pytest.mark.parametrize(
    "left",
    [
        r"{}^C D_t^\alpha S", r"^{C}_{0}D^{\alpha}_{t}S(t)", r"{}_{0}^{c}\mathcal{D}_{t}^{\alpha}[S(t)]", r"D_*^\alpha S", r"D^\alpha S(t)",
        r"\frac{d^\alpha S}{dt^\alpha}", r"\frac{d^{\alpha}}{dt^{\alpha}} S(t)", r"\prescript{C}{0}{D}_t^\alpha S", r"{^C}D_{0^+}^\alpha S",
        r"{}^{\mathrm{C}}\!D_{0,t}^{\alpha}(S)", r"D_C^\alpha S",
    ],
)  # fmt: skip
def test_caputo_derivatives(left):
    found, said = read(rf"$${left} = -\mu^\alpha S$$ with $\alpha = 0.9$, $\mu^\alpha > 0$.")
    assert (order_value(found), rates(found)) == (0.9, rates(model("mu=1; alpha=1; S(0)=1; S' = -mu^alpha*S")))
    assert ("caputo-assumed" in said) == ("c" not in left.lower().replace("frac", "") and "*" not in left)


@pytest.mark.parametrize(
    ("right", "meant", "code"),
    [
        (r"\beta SI", "beta*S*I", "implied-product"),
        (r"\beta(1-u)S I", "beta*(1 - u)*S*I", "product-not-call"),
        (r"\beta S/N I", "beta*S*I/N", "after-a-slash"),
        (r"\beta*S(t)*I(t-\tau_1-\tau_2)", "beta*S*I(t - tau1 - tau2)", "lag"),
        (r"rS\left(1-\frac SK\right)-\tfrac12 I", "r*S*(1 - S/K) - I/2", None),
        (r"a \left( S + \right. \nonumber \\ & \qquad \left. + I \right) \times \\ & \times b", "a*(S + I)*b", None),
        (r"a S - \\ & - b I", "a*S - b*I", "repeated-sign"),
        (r"S^2(t) I^p e^{-mI} \mathrm{e}^{2}", "S^2*I^p*exp(-m*I)*exp(2)", "power"),
        (r"\sin^2 \omega t + \exp\{-\pi I\} \cos(\pi t)", "sin(omega*t)^2 + exp(-pi*I)*cos(π*t)", "function-argument"),
        (r"\max\{0, S - k\} + \sqrt[3]{I} + |S| + \ln I + \log_{10}(S)", "max(0, S - k) + I^(1/3) + abs(S) + log(I) + log(S)/log(10)", None),
        (r"\beta_{v \to h} \hat\beta k' c^{(1)} \mu^* \beta_{1,2}", "beta_v_h*beta_hat*k_prime*c_1*mu_star*beta_1_2", None),
        (r"\underbrace{a S}_{\text{births}} \textcolor{red}{- b I} \qquad (2)", "a*S - b*I", None),
        (r"a S \text{ (births) } - \mathit{rate}\,I_{\rm max}", "a*S - rate*I_max", None),
        (r"u(t) S - \mu(T) I", "u*S - mu*I", "held-constant"),
        ("β S − γ·I", "beta*S - gamma*I", None),
        (r"2e^{-t} + 2.5\times10^{-3} - {{{a}^{2}}\over{{b}_{1}}}", "2*exp(-t) + 0.0025 - a^2/b1", None),
        (r"\begin{cases} a & \text{if } t < T, \\ b, & t \in [T, 9) \\ 0 & \text{otherwise} \end{cases}", "if(t < T, a, if(T <= t < 9, b, 0))", None),
    ],
)  # fmt: skip
def test_right_sides(right, meant, code):
    found, said = read(rf"\begin{{align}} \dot S &= {right} \\ \dot I &= S \end{{align}}")
    values = "".join(f"{name} = 1;" for name in found.values)
    assert rates(found) == rates(model(f"{values} S(0)=1; I(0)=1; S' = {meant}; I' = S"))
    assert code is None or code in said


def test_names_of_several_letters_and_labels_above():
    found, said = read(
        r"\begin{align*} \frac{dIA}{dt} &= foi\,S^h - IA^2 & \frac{dS^h}{dt} &= -aIAS^h \end{align*} $foi = b IA$"
    )
    assert rates(found) == rates(model("a=1; b=1; IA(0)=1; S_h(0)=1; IA' = b*IA*S_h - IA^2; S_h' = -a*IA*S_h"))
    assert "aIAS as a*IA*S_h" in said["implied-product"]


def test_functions_factors_and_noise():
    found, _ = read(r"$$-\dot S = f(S, I),\quad \epsilon I' = f(S, I(t - 1))$$ where $f(S, I) = \frac{b S I}{1 + I}$")
    expected = "b=1; epsilon=1; S(0)=1; I(0)=1; S' = -b*S*I/(1 + I); I' = b*S*I(t - 1)/(1 + I(t - 1))/epsilon"
    assert rates(found) == rates(model(expected))
    text = read_manuscript(r"\[ dI(t) = \left[aI - dI\right]dt + \sigma I\,dB_1(t) \]", "sde.tex").text
    assert "wiener: B1" in text
    assert "I' = (a*I - d*I) + sigma*I*B1" in text


SYSTEM = r"\[ S' = -\beta S I/N, \quad I' = \beta S I/N - \gamma I, \quad R' = \gamma I \] "


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        (r"$\beta = 0.3\ \text{day}^{-1}$", "beta", 0.3),
        (r"$\beta$ = 0.3 per day", "beta", 0.3),
        (r"$\beta =$ 0.3.", "beta", 0.3),
        (r"$\beta=0{,}25/day$", "beta", 0.25),
        (r"$\beta \approx 3\cdot 10^{-8}$", "beta", 3e-8),
        (r"$\beta = \SI{2.5e-3}{\per\day}$", "beta", 0.0025),
        (r"$\beta = \gamma = 15\%$", "beta", 0.15),
        (r"$1/\gamma = 8$ days", "gamma", 0.125),
        (r"$\gamma^{-1} = 2 \mbox{ weeks}$", "gamma", 0.5),
        (r"$\gamma = \frac{1}{5\,\mathrm{days}}$", "gamma", 0.2),
        (r"$N = 1,250,000$", "N", 1.25e6),
        (r"$N = 60\,000$", "N", 6e4),
        (r"$N = 8.9$ million", "N", 8.9e6),
        (r"$S(0) = S_0 = 990 > 0$", "S(0)", 990),
        (r"$S(0) = S_0 \geq 0$, later $S_0 = 990$", "S(0)", 990),
        (r"$N = 100$, $I(0) = 2$, $S(0) = N - I(0)$", "S(0)", 98),
        (r"$(S, I, R)(0) = (990,100,0)$", "I(0)", 100),
        (r"$S_0 = 9$, $I_0 = 1$ and $R_0 = 0$", "R(0)", 0),
        (r"$R(0) = R_0$. The reproduction number is $R_0 = 2.5$", "R(0)", None),
        (r"$S_0 = 9$ and $\mathcal{R}_0 = 2.5$", "R(0)", None),
        (r"When $\gamma = 0.1$ and $\beta = 0.3$, Figure 2 shows", "beta", 0.3),
        (r"If $\beta = 0$, nobody is infected", "beta", None),
        (r"\begin{theorem} Let $\beta = 1$. \end{theorem}", "beta", None),
        (r"At the threshold $\beta = \beta^* = \gamma N/S^*$", "beta", None),
        ("% $\\beta = 1$\n\\iffalse $\\beta = 2$ \\fi \\begin{verbatim} $\\beta = 3$ \\end{verbatim}", "beta", None),
        (r"$\beta = 9$ \begin{tabular}{cc} $\beta$ & 0.3 \end{tabular}", "beta", 0.3),
        (r"\begin{tabular}{lll} Recovery rate ($\gamma$) & 0,5 [12] & 7 \end{tabular}", "gamma", 0.5),
        (r"\begin{tabular}{llll} $\beta$ & 0.3 & $\gamma$ & $0.1 \pm 0.02$ day$^{-1}$ \end{tabular}", "gamma", 0.1),
        (r"\begin{tabular}{lll} Name & Ref. & Value \\ $\beta$ & 14 & 2.5 $\times$ 10$^{-3}$ \end{tabular}", "beta", 0.0025),
        (r"\begin{tabular}{ll} Name & Sensitivity index \\ $\beta$ & $+1$ \end{tabular}", "beta", None),
        (r"\begin{tabular}{ll} $\beta$ & 0.1--0.5 \end{tabular}", "beta", None),
        (r"\begin{tabular}{ll} $\beta$ & 12 per 1000 \end{tabular}", "beta", None),
        (r"\begin{tabular}{ll} State & Initial value \\ $I$ & 25 \end{tabular}", "I(0)", 25),
    ],
)  # fmt: skip
def test_values(text, name, value):
    found, _ = read(SYSTEM + text)
    assert (
        name in open_values(found) if value is None else found.equations.constant_values()[name] == pytest.approx(value)
    )


def test_rival_values_and_units_are_told():
    _, said = read(
        SYSTEM + r"$\beta = 0.3\text{/day}$, $\gamma = 52\text{ per year}$, $N = S + I + R$," + "\n$\\beta = 0.5$"
    )
    assert "beta = 0.3 (line 1) was taken over 0.5 (line 2)" in said["several-values"]
    assert "beta by the day; gamma by the year" in said["mixed-units"]


PAPER = r"""
We extend \[ \dot S = -b S I, \qquad \dot I = b S I - g I \] as follows. The susceptible obey
\begin{equation} \frac{dS}{dt} = L - b S I/N \label{eq:full} \end{equation} since they are born. Once infected,
\begin{equation} \frac{dI}{dt} = b S I/N - g I, \end{equation} and they recover, so that
\begin{equation} \frac{dR}{dt} = g I, \end{equation} where $N = S + I + R$. Hence
\begin{equation} \frac{dN}{dt} = L. \end{equation} With $V = I$, $$\dot V = \dot I \le 0.$$ The adjoints obey
\begin{gather} \lambda_1' = b \\ \lambda_2' = g \\ \lambda_3' = 0 \\ \lambda_4' = 0 \end{gather}
"""


def test_of_several_systems_it_says_which_it_read():
    found, said = read(PAPER)
    assert found.names == ("S", "I", "R")
    assert "(1) line 2, for S and I; (2) line 3, label eq:full, for S, I and R" in said["several-systems"]
    assert "Number 2 was read" in said["several-systems"]
    assert [read(PAPER, system=each)[0].names for each in (1, "eq:full")] == [("S", "I"), ("S", "I", "R")]
    with pytest.raises(InputError, match=r"no system '9'.*\n.*line 2"):
        read(PAPER, system=9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"\input{model} \write18{rm x}", r"No \\input is followed.*model"),
        ("\n" + r"$$\dot S = \int_0^t S(s) ds$$", r"line 2: \\int cannot be read.*\n +\| {12}\^"),
        (r"$$\dot S = \mine S$$", r"\\mine cannot be read.*newcommand"),
        (r"$$\dot S = (a S$$", "never closed"),
        (r"$$\dot S = f(S)$$", "no formula for it"),
        (r"$$\dot S = a, \dot I = -\dot S$$", "derivative of S stands on the right"),
        (r"$$\dot S = a, \frac{\partial I}{\partial t} + \frac{\partial I}{\partial a} = S$$", "left side"),
        (r"$${}^{ABC}_0 D_t^\alpha S = a$$", "Atangana–Baleanu"),
        (r"$$D^\alpha S = a, D^\beta I = S$$", "different orders"),
        (r"\def\a{\a\a} $$\dot S = \a$$", r"\\a goes past the limit"),
        (r"\newcommand{\a}{x\a} $$\dot S = \a$$", "limit of 20 levels"),
        (r"$$\dot S = " + "{" * 99 + "$$", "nested"),
        (r"$$\dot S = " + "(" * 99 + "a" + ")" * 99 + "$$", "nested"),
    ],
)
def test_what_is_refused(text, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        read(text)


PIECES = [*[r"\frac", r"\dot", r"\left(", r"\right.", r"\\", r"\begin{cases}", r"\end{cases}", r"\begin{tabular}{c}", r"\end{tabular}", r"\text", r"\sqrt", r"\sin", r"\over"], *"{}()[]^_&=,$'|-/SIdte 12", r"\beta ", r"\def\a", r"\newcommand"]  # fmt: skip


@given(
    st.lists(st.sampled_from(PIECES), max_size=14),
    st.sampled_from([r"$$\dot S = S %s$$", r"$$\dot S = \beta$$ %s", r"$$%s = 1$$"]),
)
def test_any_text_gives_a_model_or_a_clear_error(pieces, form):
    try:
        assert read(form % "".join(pieces))[0].names
    except InputError as error:
        assert str(error).startswith("paper.tex")


@pytest.mark.parametrize("name", ["seiqrv-delay", "siqrv-caputo", "seir-ages"])
def test_our_own_latex_reads_back(name):
    from epidyn._commands.report import _record
    from epidyn._present import latex
    from epidyn._present.document import Document
    from epidyn._present.views import description

    original = epidyn.parse(
        epidyn.show(epidyn.load(name)).text + '\nζ_é = 1 "a_b & {c} ~ 100% 中 ' + "long - " * 30 + '"'
    )
    text = latex.article(
        Document("", "", [*description.blocks(epidyn.show(original)), *_record(original, None, 0, {})])
    )
    assert read(text) == (original, {})
    if name != "seir-ages":
        edited, said = read(text.replace(r"&= ", r"&= 7 + ", 1))
        assert "report-edited" in said
        first = np.eye(2 * len(original.names) + 1)[len(original.names) + 1]
        np.testing.assert_allclose(fingerprint(edited), fingerprint(original) + 7 * first, rtol=1e-5)


def test_the_command():
    Path("paper.tex").write_text(SYSTEM + r"$\beta = 0.3$, $S(0) = 990$, $I(0) = 10$, $R(0) = 0$, $N = S + I + R$")
    done = command("convert", "paper.tex", "model.epi", "--json")
    assert (done.json["open"], [each["code"] for each in done.json["warnings"]]) == (["gamma"], ["open-values"])
    assert "gamma" in command("analyze", "model.epi").err
    assert command("analyze", "paper.tex", "--set", "gamma=0.1", "--json").json["r0"]["value"] == pytest.approx(3)
    assert command("convert", "paper.tex", "model.epi", "--set", "gamma=0.1", "--system", 1).status == 0
    assert epidyn.load("model.epi").values == {"beta": 0.3, "gamma": 0.1}
