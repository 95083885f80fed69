"""A model as a manuscript, in several journals' styles. SymPy's printer sets the formulas, not ours."""

import re

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set

from epidyn._model.expressions import Past

GREEK = "|".join(sorted({*greek_letters_set, "Lambda", "Pi", "Gamma", "Delta", "Theta", "Phi", "Omega"}, key=len)[::-1])


def letter(name):
    """Sh is S_h, and betahv is \\beta_{hv}."""
    if name.endswith("(0)"):
        return letter(name[:-3]) + "(0)"
    head, tail = re.fullmatch(f"({GREEK}|.)_?(.*)", name).groups()
    head = f"\\{head}" if len(head) > 1 else head
    return head + ("" if not tail else f"_{tail}" if len(tail) == 1 else f"_{{{tail.replace('_', ',')}}}")


class Printer(LatexPrinter):
    def __init__(self, model, shows_time=False, **settings):
        super().__init__(settings)
        self.timed = model.names if shows_time else ()

    def _print_Symbol(self, symbol, style="plain"):
        return letter(symbol.name) + "(t)" * (symbol.name in self.timed)

    def _print_Past(self, past, exp=None):
        quantity, lag = past.args
        if not quantity.is_Symbol:
            return self._print(quantity.xreplace({s: Past(s, lag) for s in quantity.free_symbols}))
        return f"{letter(quantity.name)}({self._print(sympy.Symbol('t'))} - ({self._print(lag)}))" + (
            f"^{{{exp}}}" if exp else ""
        )


def number(value):
    mantissa, _, power = f"{value:.12g}".partition("e")
    return rf"{mantissa} \times 10^{{{int(power)}}}" if power else mantissa


def parts(model, printer):
    values = model.equations.constant_values()
    rates = {letter(name): printer.doprint(rate) for name, rate in model.equations.written.items()}
    meanings = [(letter(each.name), printer.doprint(each.expression)) for each in model.definitions]
    starts = [(letter(name), number(values[f"{name}(0)"])) for name in model.names]
    order = model.order is not None and printer.doprint(model.order)
    return rates, meanings, [(letter(name), number(value)) for name, value in model.values.items()], starts, order


def aligned_with_a_table(model):
    rates, meanings, values, starts, order = parts(model, Printer(model))
    left = rf"{{}}^C D_t^{{{order}}} %s" if order else r"\frac{d%s}{dt}"
    rows = " \\\\\n".join(rf"{left % name} &= {rate}, \label{{eq:{k}}}" for k, (name, rate) in enumerate(rates.items()))
    table = "".join(f"${name}$ & Some rate & ${value}$ & \\cite{{x}} \\\\\n" for name, value in values)
    return (
        f"\\begin{{align}}\n{rows}\n\\end{{align}}\nwhere {', '.join(f'${a} = {b}$' for a, b in meanings)}.\n"
        f"\\begin{{tabular}}{{llll}}\\toprule Symbol & Meaning & Value & Source \\\\ \\midrule\n{table}\\end{{tabular}}\n"
        f"We start from {', '.join(f'${a}(0) = {b}$' for a, b in starts)}."
    )


def cases_with_dots(model):
    rates, meanings, values, starts, order = parts(model, Printer(model, mul_symbol="dot", fold_short_frac=True))
    left = rf"{{_0^C}}\mathcal{{D}}_t^{{{order}}} %s" if order else r"\dot{%s}"
    rows = ",\\\\\n".join(f"{left % name} = {rate}" for name, rate in rates.items())
    given = r", \quad ".join(f"{a}(0)={b}" for a, b in starts)
    return (
        f"\\begin{{equation}}\\begin{{cases}}\n{rows}.\n\\end{{cases}}\\end{{equation}}\n"
        + "".join(f"\\[ {a} := {b}. \\]\n" for a, b in meanings)
        + f"The values are {', '.join(f'${a}={b}$' for a, b in values)}, and $${given}.$$"
    )


def eqnarray_with_primes(model):
    rates, meanings, values, starts, order = parts(model, Printer(model, shows_time=True))
    left = rf"D^{{{order}}}%s(t)" if order else "%s'(t)"
    # No space that TeX does not need, and a new row at each minus, inside brackets too.
    rates = {name: re.sub(r"(?<![a-z]{2}) | (?![a-zA-Z])", "", rate) for name, rate in rates.items()}
    rates = {
        name: rate if "{" in rate else rate.replace("-", "\\right.\\nonumber\\\\\n&&\\left.-")
        for name, rate in rates.items()
    }
    rows = "\\nonumber\\\\\n".join(f"{left % name}&=&{rate}" for name, rate in rates.items())
    listed = "\\\\\n".join(f"{a}&=&{b}" for a, b in (*meanings, *values))
    names, numbers = zip(*starts, strict=True)
    start = (
        f"({', '.join(f'{name}(0)' for name in names)}) = ({', '.join(numbers)})"
        if starts[1:]
        else "{}(0) = {}".format(*starts[0])
    )
    return f"\\begin{{eqnarray}}\n{rows}\n\\end{{eqnarray}} with \\begin{{eqnarray*}}{listed}\\end{{eqnarray*}} and \\({start}\\)."


def array_with_macros(model):
    rates, meanings, values, starts, order = parts(model, Printer(model))
    body = r"\frac{d^{#1}#2}{dt^{#1}}" if order else r"\displaystyle\frac{\mathrm{d}#2}{\mathrm{d}t}"
    rows = "\\\\[2ex]\n".join(rf"\der{{{order}}}{{{name}}} & = & {rate}" for name, rate in rates.items())
    across = [
        " & ".join(f"${each}$" for each in column) + r" \\ \hline"
        for column in zip(*values, *((f"{a}(0)", b) for a, b in starts), strict=True)
    ]
    return (
        f"\\newcommand{{\\der}}[2]{{{body}}}\n\\def\\bq{{\\begin{{equation}}}}\\def\\eq{{\\end{{equation}}}}\n"
        f"\\bq\\left\\{{\\begin{{array}}{{rcl}}\n{rows}\n\\end{{array}}\\right.\\eq\n"
        + "".join(f"\\bq {a} = {b} \\eq\n" for a, b in meanings)
        + f"\\begin{{tabular}}{{*{{99}}{{c}}}}\n{across[0]}\n{across[1]}\n\\end{{tabular}}"
    )


STYLES = (aligned_with_a_table, cases_with_dots, eqnarray_with_primes, array_with_macros)
