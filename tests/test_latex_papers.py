"""What real manuscripts hold in and around their equations."""

import pytest
from kit import model
from test_latex import SYSTEM, rates, read

import epidyn
from epidyn import InputError
from epidyn._latex.manuscript import read_manuscript
from epidyn._model.model import open_values


def assert_rates(text, meant):
    found, _ = read(text)
    starts = "".join(f"{name}(0) = 1;" for name in found.names)
    assert rates(found) == rates(model("".join(f"{name} = 1;" for name in found.values) + starts + meant))


def beta_of(text):
    written = read_manuscript(SYSTEM + text, "paper.tex").text
    # As an initial value, a formula has a number too.
    found = epidyn.parse(written + "probe(0) = beta\nprobe' = 0")
    return None if "beta" in open_values(found) else pytest.approx(found.equations.constant_values()["probe(0)"])


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("S' = -b S I\n  + a\nI' = b S I\nb = 2", "S' = -b*S*I + a; I' = b*S*I"),
        (r"$$S' = a &&\text{susceptible} \\ I' = S \quad (t > 0)$$", "S' = a; I' = S"),
        (r"$$S' = a \quad \mathrm{Susceptible}, \\ I' = S + \quad \mathit{rate}$$", "S' = a; I' = S + rate"),
        (r"$$S' = a \begin{cases} 1 & t < T \\ q & t \ge T \end{cases}$$", "S' = a*if(t < T, 1, q)"),
        (r"$$S' = a \\ - m S \qquad t \geq 0, \\ I' = b + \\ c \quad t > 0$$", "S' = a - m*S; I' = b + c"),
        (r"$$S' = a \\ - m S \equiv f_1 \\ -I' = S$$", "S' = a - m*S; I' = -S"),
        (r"$$S' = a \ \ \ (1) \\ I' = \frac{S~~}{a}~~~(2)$$", "S' = a; I' = S/a"),
        (r"$$S' = a \;\; t > 0 \\ I' = S \ \ \ S(0) = 4$$", "S' = a; I' = S"),
        (r"$$S' = a \\ I' = S \\ S(0), I(0) \geq 0$$", "S' = a; I' = S"),
        (r"$$(P) = \begin{cases} S' = a \\ I' = S \end{cases}$$", "S' = a; I' = S"),
        (r"$$S' = \begin{cases} a \quad S & t < 1 \\ 0 & t \ge 1 \end{cases}$$", "S' = if(t < 1, a*S, 0)"),
        (r"$S' = a$ $-I' = S$", "S' = a; I' = -S"),
        (r"$$S' = a$$ $$-b S^* + a = 0$$", "S' = a"),
        (r"$$S' = a \\ -1 < a < 1$$", "S' = a"),
        (r"$$S' = a \\ - m S & t > 0$$", "S' = a - m*S"),
        (r"$$S' = f_1 = b S$$", "S' = b*S"),
        (r"$$\frac{\partial S}{\partial t} = \Delta - S$$", "S' = Delta - S"),
        (r"$$S' = -\beta.S.I, I' = k_12 S.$$", "S' = -beta*S*I; I' = k12*S"),
    ],
)
def test_rows(text, meant):
    assert_rates(text, meant)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"$$\frac{dS}{dt} = a, \frac{dI}{dt} = -\frac{dS}{dt} - I$$", "derivative stands on the right"),
        (r"$$\frac{dS}{dt} = a \\ \frac{dI}{dt} & S$$", "derivative stands on the right"),
        (r"$$\frac{\partial S}{\partial t} = k \frac{\partial^2 S}{\partial x^2}$$", "partial"),
        (r"$$\frac{\partial S}{\partial t} = k \Delta S$$", "partial"),
        ("$$S' = -b S I\nI' = b S I$$", "run together"),
        (r"$$\frac{dS}{dt} = -b S I \frac{dI}{dt} = b S I - g I - m I - k I$$", "run together"),
        (r"$$S' = S\^a$$", "cannot be read"),
        (r"$$S' = -S(t + 1)$$", "no earlier time"),
        (r"$$dS = a dt + S dL$$", "neither dt nor"),
    ],
)
def test_what_would_be_misread_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_each_noise_is_its_own():
    found, _ = read(r"$$dS = a dt + S dW^1_t + S d\xi_1(t), dI = S dt + I dW^2_t + I dZ(t)$$")
    assert list(found.values) == ["a"]
    assert "wiener: W_t_1, xi1, W_t_2, Z" in epidyn.show(found).text


def test_pulses_and_indices_are_told():
    _, said = read(r"$$S' = a - S, t \neq nT \\ S(t^+) = (1 - p)S(t), t = nT$$")
    assert "S(t^+)" in said["not-read"]
    _, said = read(r"$$S_i' = -S_i I_i, I_i' = S_i I_i, \quad i = 1, 2, 3$$")
    assert "one group" in said["index"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (r"$\beta$ = 2.5 $\times$ 10$^{-3}$.", 0.0025),
        (r"$\beta = 2.5$ $\times 10^{-3}$", 0.0025),
        (r"$\beta$ = 2.5 x 10\textsuperscript{-3}", 0.0025),
        (r"$\beta$ = 2.5 × 10⁻³ per day", 0.0025),
        (r"$\beta$ = 2.5E-3", 0.0025),
        (r"$\beta$ = 10$^{-2}$", 0.01),
        (r"$\beta = 25$\%", 0.25),
        (r"$\beta = 0·25$", 0.25),
        (r"$\beta = 0.1 - 0.5$", None),
        (r"$\beta = 0.1$--$0.3$", None),
        (r"$\beta = 0.3 persons/day$", 0.3),
        (r"$\beta = varied$", None),
        (r"For $\beta = 1$ we see", 1),
        (r"$\beta = 0.25(3)$", None),
    ],
)
def test_numbers_in_the_text(text, value):
    assert beta_of(text) == value


@pytest.mark.parametrize(
    ("rows", "value"),
    [
        (r"$\beta$ & 2.5 \texttimes\ 10\textsuperscript{\textminus 3}", 0.0025),
        (r"$\beta$ & 0.25 (0.03)", 0.25),
        (r"$\beta$ & 0.5$^{12}$", 0.5),
        (r"$\beta$ & 0.5$^{a}$", 0.5),
        (r"Name & Value (\%) \\ $\beta$ & 3", 0.03),
        (r"Name & Value & Unit \\ $\beta$ & 3 & \%", 0.03),
        (r"Name & Value ($\times 10^{-3}$) \\ $\beta$ & 3", None),
        (r"Name & Value & Unit \\ $\beta$ & 3 & per 1000 per year", None),
        (r"Name & Value (95\% CI) \\ $\beta$ & 3 (2--4)", 3),
        (r"Name & Min value & Max value & Used \\ $\beta$ & 0.1 & 0.5 & 0.3", 0.3),
        (r"Name & Value (min--max) \\ $\beta$ & 0.3 (0.1--0.5)", 0.3),
        (r"$\beta$ & Share (\%) & 30", 0.3),
        (r"$\beta$ & 3x10$^{4}$", 3e4),
        (r"$\beta$ & 1/70 (365)", None),
        (r"Name & Meaning & Rate \\ $\beta$ & 95\% recover & 0.3", 0.3),
        (r"Name & Lower & Upper \\ $\beta$ & 0.1 & 0.5", None),
        (r"Name & \multicolumn{2}{c}{Meaning} & Value & Ref \\ $\beta$ & contact & rate & 0.3 & 12", 0.3),
    ],
)
def test_numbers_in_tables(rows, value):
    assert beta_of(rf"\begin{{tabular}}{{lllll}} {rows} \end{{tabular}}") == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (r"\begin{figure} \caption{Here $\beta = 0.9$.} \end{figure} We take $\beta = 0.3$.", 0.3),
        (r"\begin{figure} \caption{Here $\beta = 0.9$.} \end{figure}", 0.9),
        (r"Setting $\beta = 0$ gives a linear model.", None),
        (r"The characteristic equation has the root $\beta = -\gamma$. We take $\gamma = 1$.", None),
        (r"With $\beta$ as the bifurcation parameter, $$\beta = \gamma N.$$ $\gamma = 1$, $N = 2$", None),
    ],
)
def test_what_is_said_in_passing(text, value):
    assert beta_of(text) == value


def test_a_definition_goes_before_a_formula_of_the_analysis():
    assert_rates(r"$$S' = a - S/N$$ In the end $N = a/m$. The total is $N = 2S$.", "S' = a - S/(2*S)")
    _, said = read(SYSTEM + r"We go on. \section{Analysis} Thus $\beta = \gamma N$.")
    assert "beta = gamma*N" in said["far-formula"]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        (r"\[ S' = a \] \[ - m S \] \[ I' = S \]", "S' = a - m*S; I' = S"),
        (r"$S' = a +$ \\ $b$ \\ $\quad - m S$ \\ $I' = S$", "S' = a + b - m*S; I' = S"),
        (r"$$S' = -f S$$ where $f = b S$ $+ c$", "S' = -(b*S + c)*S"),
        (r"$$S' = exp(-mS) - max(0, S)$$", "S' = exp(-m*S) - max(0, S)"),
        (r"$$S' = a, \frac{dN}{dt} = \frac{dS}{dt} + \frac{dI}{dt} = b$$", "S' = a; N' = b"),
    ],
)
def test_formulas_in_pieces(text, meant):
    assert_rates(text, meant)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (SYSTEM + "Apart from these, " * 9 + r"$$D' = m I$$", "left-out", "D (line 1)"),
        (r"$$S' = a \text{ if } t < T \\ S' = b \text{ if } t > T \\ I' = S$$", "left-out", "S (line 1)"),
        (r"$$S' = a \\ m S$$", "no-sign", "line 1"),
        (SYSTEM + r"where $\beta = a b$. We use $\beta = 2$.", "formula-passed", "beta"),
        (SYSTEM + "\n" + r"\item At $t = 60$, $\beta$ becomes $0.2$.", "events", "line 2"),
        (r"$$S' = a S \text{(1-u)}$$", "not-read", "(1-u)"),
        (r"We use the Atangana-Baleanu operator: $$D^\alpha S = a$$", "caputo-assumed", "Atangana"),
        (SYSTEM + r"\begin{tabular}{lll} $\gamma$ & Infectious period & 7 \end{tabular}", "period", "gamma = 7"),
        (SYSTEM + r"$\beta = 2e^{-5}$", "power-of-ten", "2e-5"),
    ],
)
def test_doubts_are_told(text, code, words):
    assert words in read(text)[1][code]


def test_a_system_of_the_introduction_gives_way():
    text = r"\section{Introduction} $$S' = -S, I' = S$$ \section{Model} $$S' = a - S, I' = S$$"
    assert_rates(text, "S' = a - S; I' = S")


def table(rows, caption=""):
    return rf"\begin{{table}}\caption{{{caption}}}\begin{{tabular}}{{lll}} {rows} \end{{tabular}}\end{{table}}"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (table(r"Name & Value \\ \endfoot \hline \endlastfoot \cmidrule(lr){1-2} $\beta$ & \textbf{0.3}"), 0.3),
        (table(r"$\beta$ & \tablenum{0.3}"), 0.3),
        (table(r"$\beta$ & 1 000 000"), 1e6),
        (table(r"Name & Value \\ $\beta$ & $2\gamma$ \\ $\gamma$ & 0.1"), 0.2),
        (table(r"Name & Value \\ $\beta$ & $1$ \\ $\gamma$ & $-0.8$", "Sensitivity indices"), None),
        (table(r"Name & Value \\ $\beta$ & $0.3$ \\ $\gamma$ & $0.8$", "Values for the sensitivity analysis"), 0.3),
        (table(r"Name & $\Upsilon_p^{R_0}$ \\ $\beta$ & $1$"), None),
        (table(r"Name & Prior & Posterior mean \\ $\beta$ & $U(0, 1)$ & 0.3"), 0.3),
        (table(r"Name & Initial value & Fitted value \\ $\beta$ & 1 & 0.3"), 0.3),
        (table(r"$\beta$ & $R_0$ \\ 0.1 & 1 \\ 0.2 & 2") + r"We use $\beta = 0.3$.", 0.3),
        ("\n| Name | Value |\n|---|---:|\n| $\\beta$ | 0.3 |\n", 0.3),
        (r"$\gamma, \beta = 0.1, 0.3$", 0.3),
        (r"$\beta = \mathcal{R}_0 \gamma$, $\mathcal{R}_0 = 3$, $\gamma = 0.1$", 0.3),
    ],
)
def test_more_places_for_a_value(text, value):
    assert beta_of(text) == value


def test_a_loose_row_with_an_inequality_is_named():
    _, told = read(r"\begin{align} \dot S &= a - b S \\ & - m S \le a \end{align}")
    assert "-mS" in told["not-read"]


@pytest.mark.parametrize("text", [r"\[ \dot S = -2\frac12 S \]", r"\[ \dot S = -a S \] where $a = 2\frac{1}{2}$."])
def test_a_mixed_number_is_named(text):
    assert "2*1/2" in read(text)[1]["mixed-number"]


def test_a_noise_inside_the_drift_is_asked_about():
    with pytest.raises(InputError, match="both dt and a noise"):
        read(r"\[ dS = (a - dB)dt + s S dW \]")
    assert_rates(r"\[ dS = (a - d \cdot B)dt \]", "S' = a - d*B")


def test_a_percentage_in_markdown_is_no_comment():
    found, _ = read("$$ \\dot S = -p S $$\n\n| Parameter | Value |\n|---|---|\n| $p$ | 5% |\n")
    assert found.values["p"] == 0.05


def test_a_command_means_what_it_was_last_defined_as():
    text = r"\newcommand{\r}{a}\renewcommand{\r}{b}\providecommand{\r}{e} \[ \dot S = -\r S \] \renewcommand{\r}{c}"
    assert_rates(text, "S' = -b*S")
