"""What a name in a formula means: a product of letters or one name, a lag, a call, a power or a noise."""

from __future__ import annotations

import re
from collections.abc import Collection

from epidyn._latex.expressions import Formula, Term
from epidyn._latex.facts import Facts
from epidyn._latex.statements import closing, outside_brackets, parted
from epidyn._latex.symbols import Symbol, label, read_symbol, run_of_letters, whole_symbol
from epidyn._latex.tokens import LETTER, WORD, Node, Nodes, spelled

_NOISE = re.compile(r"[BWw]\d*(_\w+)?")
_RARER_NOISE = re.compile(r"(Z|z|xi|eta|zeta|omega)\d*(_\w+)?")


class Names:
    def __init__(self, compartments: Collection[str], facts: Facts, time: str) -> None:
        self._compartments, self._facts, self._time = compartments, facts, time
        self.noises: dict[str, None] = {}
        self.noises_read = 0
        self.called: set[str] = set()
        self.reads_differentials = False
        self.differentials = 0
        """How many, such as dt and dB, have been read."""
        self._fonts: dict[str, str] = {}

    def __contains__(self, name: object) -> bool:
        """`SI = ...` in some proof does not make one name of S and I."""
        if name in self._compartments or not isinstance(name, str):
            return name in self._compartments
        stem = re.match(r"[a-zA-Z]*", name)[0]  # type: ignore[index]
        is_product = len(stem) > 1 and all(c in self._compartments or self._facts.knows(c) for c in stem)
        base, _, power = name.rpartition("_")
        is_power = (power.isdigit() or self._facts.knows(power)) and self._facts.has_superscript(name) and base in self
        return self._facts.knows(name) and not (is_product and not self._facts.numbers(name)) and not is_power

    def read(self, formula: Formula) -> Term:
        if self.reads_differentials and (found := self._differential(formula)) is not None:
            return found
        self._part_word(formula)
        symbol = read_symbol(formula.nodes, formula.at, self)
        self._note_letters(formula, symbol)
        position, formula.at = formula.position, symbol.end
        if (fixed := self._fixed(formula, symbol)) is not None:
            return fixed
        if symbol.marks and symbol.name in self._compartments:
            formula.at -= 1
            raise formula.error(f"The derivative of {symbol.name} stands on the right.", "Put in its own right side.")
        if symbol.marks == ("dot",) and _NOISE.fullmatch(symbol.name):
            return self._noise(formula, symbol.name)
        for power in (each for each in symbol.powers if len(each) == 1 and each[0].kind == LETTER):
            if not (self._facts.knows(power[0].text) or power[0].text in self._facts.orders):
                formula.context.choices.made("power", f"{symbol.marked}^{power[0].text}")
        if symbol.marked not in formula.context.arguments:
            formula.context.used.setdefault(symbol.marked, position)
        return self._with_bracket(formula, symbol)

    def _part_word(self, formula: Formula) -> None:
        """Some converters set a whole product upright, as in \\mathrm{SI}."""
        node = formula.nodes[formula.at]
        if node.kind == WORD and node.text not in self and all(c in self for c in node.text):
            letters = [Node(LETTER, c, node.position, is_glued=k > 0) for k, c in enumerate(node.text)]
            formula.nodes = [*formula.nodes[: formula.at], *letters, *formula.nodes[formula.at + 1 :]]

    def _note_letters(self, formula: Formula, symbol: Symbol) -> None:
        nodes, at, choices = formula.nodes, formula.at, formula.context.choices
        run = run_of_letters(nodes, at)
        written = spelled(nodes[at : at + run])
        if self._fonts.setdefault(symbol.name, nodes[at].font) != nodes[at].font:
            choices.made("two-fonts", symbol.name)
        if symbol.end < at + run and not (
            nodes[at].is_glued and at and nodes[at - 1].kind == LETTER and len(nodes[at - 1].text) == 1
        ):
            parts = [symbol]
            while parts[-1].end < at + run:
                parts.append(read_symbol(nodes, parts[-1].end, self))
            choices.made("implied-product", f"{written} as {'*'.join(each.name for each in parts)}")
        elif symbol.end >= at + run > at + 1 and written.isalpha() and any(c in self for c in written):
            choices.made("one-name", symbol.name)

    def _fixed(self, formula: Formula, symbol: Symbol) -> Term | None:
        name, context = symbol.marked, formula.context
        if name == self._time:
            return formula.raised(Term("t"), symbol.powers)
        if name == "pi" and context.in_waves:
            return formula.raised(Term("π"), symbol.powers)
        if name == "Gamma" and self._facts.orders and name not in self and (held := formula.bracket()):
            return Term(f"gammafn({formula.inner(held).text})")
        if name == "e" and symbol.powers:
            first = symbol.powers[0]
            if name in self and (spelled(first).isdigit() or spelled(first) in self._facts.orders):
                return None
            exponential = Term(f"exp({formula.inner(first).text})")
            if name in self._compartments:
                context.choices.made("exponential", exponential.text)
            return formula.raised(exponential, symbol.powers[1:])
        return None

    def _differential(self, formula: Formula) -> Term | None:
        nodes, at = formula.nodes, formula.at
        if nodes[at].kind == WORD and nodes[at].text == "dt":
            formula.at += 1
            self.differentials += 1
            return Term("1")
        if not (nodes[at].is_letter("d") and at + 1 < len(nodes) and nodes[at + 1].kind == LETTER):
            return None
        symbol = read_symbol(nodes, at + 1, ())
        # Inside brackets, d times a Greek letter is more likely a product.
        is_noise = _NOISE.fullmatch(symbol.name) or (formula.context.depth == 1 and _RARER_NOISE.fullmatch(symbol.name))
        if symbol.name != "t" and (not is_noise or symbol.name in self._compartments):
            return None
        formula.at = symbol.end
        self.differentials += 1
        self.noises_read += symbol.name != "t"
        name = "_".join([symbol.name, *map(label, symbol.powers)])
        return Term("1") if symbol.name == "t" else self._noise(formula, name)

    def _noise(self, formula: Formula, name: str) -> Term:
        if spelled(formula.nodes[formula.at : formula.at + 3]) == "(t)":
            formula.at += 3
        self.noises[name] = None
        return Term(name)

    def _with_bracket(self, formula: Formula, symbol: Symbol) -> Term:
        name, nodes, at = symbol.marked, formula.nodes, formula.at
        end = closing(nodes, at) if at < len(nodes) and nodes[at].is_sign("(") else None
        if end is None or name in formula.context.arguments:
            return formula.raised(Term(name), symbol.powers)
        held = nodes[at + 1 : end]
        call = self._called(formula, name, held)
        if call is None:
            if name not in self._compartments and not symbol.powers:
                formula.doubt = name
            return formula.raised(Term(name), symbol.powers)
        formula.at = end + 1
        return formula.raised(Term(call), symbol.powers)

    def _called(self, formula: Formula, name: str, held: Nodes) -> str | None:
        """None for a product."""
        facts, choices, arguments = self._facts, formula.context.choices, parted(held, ",")
        is_compartment = name in self._compartments
        if not is_compartment and facts.functions(name, len(arguments)):
            self.called.add(name)
            return f"{name}({', '.join(formula.inner(each).text for each in arguments)})"
        changes = is_compartment or bool(facts.formulas(name))
        if spelled(held) == self._time or (spelled(held) == "0" and is_compartment):
            if not (changes or facts.numbers(name)):
                choices.made("held-constant", f"{name}(t)")
            return name + "(0)" * (spelled(held) == "0")
        if self._is_earlier(held) and (changes or not (facts.numbers(name) or formula.context.in_waves)):
            lagged = f"{name}({formula.inner(held).text})"
            choices.made(*(("lag", lagged) if changes else ("held-constant", lagged)))
            return lagged if changes else name
        if is_compartment and any(spelled(term) == self._time for term in parted(held, "+", "-", ",")):
            hint = r"Write a lag as (t - \tau). For a product, write \cdot."
            raise formula.error(f"{name}({spelled(held)}) is {name} at no earlier time that can be read.", hint)
        return self._of_bare_names(formula, name, arguments, changes)

    def _of_bare_names(self, formula: Formula, name: str, arguments: list[list[Node]], changes: bool) -> str | None:
        """As in lambda(S, I), where the brackets only say what the name depends on."""
        facts, choices, is_compartment = self._facts, formula.context.choices, name in self._compartments
        bare = [self._bare(each) for each in arguments]
        if is_compartment or not all(bare) or (len(bare) == 1 and facts.numbers(name)):
            return None
        call = f"{name}({', '.join(map(str, bare))})"
        if not changes and any(each in self._compartments or facts.formulas(str(each)) for each in bare):
            hint = f"Add its formula to the text, as in ${name}(x) = x/(1 + a x)$. For a product, write \\cdot."
            raise formula.error(f"{call} looks like a function, but the text gives no formula for it.", hint)
        if not changes:
            choices.made("held-constant", call)
        return name

    def _is_earlier(self, held: Nodes) -> bool:
        signs = [node.text for _, node in outside_brackets(held) if node.is_sign("+", "-", ",")]
        return len(held) > 2 and held[0].is_letter(self._time) and held[1].is_sign("-") and "," not in signs

    def _bare(self, nodes: Nodes) -> str | None:
        """The name, if they are just one, at the present time or an earlier one."""
        if whole_symbol(nodes) is None:
            return None
        symbol = read_symbol(nodes, 0, self)
        rest = nodes[symbol.end :]
        is_timed = len(rest) > 2 and rest[1].is_letter(self._time) and closing(rest, 0) == len(rest) - 1
        return symbol.marked if not symbol.powers and (not rest or is_timed) else None
