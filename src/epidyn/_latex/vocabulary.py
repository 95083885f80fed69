"""What TeX's commands and signs mean to the reader."""

from __future__ import annotations

from epidyn._present.latex_notation import GREEK

LETTERS = {*GREEK, "varrho", "varsigma", "varpi", "varkappa", "ell"}
FUNCTIONS = {
    "exp": "exp", "ln": "log", "log": "log", "sin": "sin", "cos": "cos", "tan": "tan", "tanh": "tanh", "min": "min",
    "max": "max", "arctan": "atan", "atan": "atan", "erf": "erf", "mod": "mod", "abs": "abs", "floor": "floor",
    "ceil": "ceil", "if": "if",
}  # fmt: skip
SIGNS = {
    "cdot": "*", "times": "*", "ast": "*", "star": "*", "bullet": "*", "div": "/", "prime": "'", "dagger": "†",
    "le": "<=", "leq": "<=", "leqslant": "<=", "ge": ">=", "geq": ">=", "geqslant": ">=", "lt": "<", "gt": ">",
    "ne": "!=", "neq": "!=", "approx": "≈", "simeq": "≈", "sim": "~", "equiv": "=", "triangleq": "=", "coloneqq": "=",
    "eqqcolon": "=", "doteq": "=", "in": "∈", "pm": "±", "%": "%", "{": "{", "}": "}", "lbrace": "{", "rbrace": "}",
    "lbrack": "[", "rbrack": "]", "vert": "|", "lvert": "|", "rvert": "|", "lfloor": "⌊", "rfloor": "⌋", "lceil": "⌈",
    "rceil": "⌉", "to": "→", "rightarrow": "→", "Rightarrow": ";", "implies": ";", "iff": ";", "colon": ":", "_": "_",
    "·": "*", "×": "*", "⋅": "*", "∗": "*", "−": "-", "–": "-", "′": "'", "’": "'", "≤": "<=", "≥": ">=", "≡": "=",
}  # fmt: skip
MARKS = {
    "dot": "dot", "ddot": "ddot", "hat": "hat", "widehat": "hat", "bar": "bar", "overline": "bar", "tilde": "tilde",
    "widetilde": "tilde", "check": "check", "breve": "breve", "underline": "under",
}  # fmt: skip
TEXTS = {"text", "mbox", "hbox", "textrm", "textit", "textbf", "textnormal", "textup", "textsf", "emph", "intertext"}
WORDS = {"mathrm", "mathit", "operatorname", "mathsf", "mathtt"}
"""In these, several letters are one word."""
FONTS = {
    "mathcal", "mathscr", "mathbb", "mathbf", "mathfrak", "boldsymbol", "bm", "pmb", "mathnormal", "ensuremath",
    "boxed", "mathop", "mathord", "smash", "lefteqn", "underbrace", "overbrace", "mathclap", "shoveleft", "shoveright",
}  # fmt: skip
FRACTIONS = {"frac", "dfrac", "tfrac", "cfrac", "nicefrac", "sfrac", "slashfrac"}
DERIVATIVES = {"dv", "odv", "diff", "deriv", "pdv", "od", "pd", "derivative"}
GAPS = {"quad", "qquad", "hfill", "dots", "ldots", "cdots"}
SILENT = {
    *",;:! >/\n()[]", "", "displaystyle", "textstyle", "scriptstyle", "limits", "nolimits", "nonumber", "notag",
    "relax",
    "left", "right", "middle", "it", "bf", "cal", "mit", "allowbreak", "displaybreak", "hline", "small", "footnotesize",
    "scriptsize", "normalsize", "large", "medskip", "smallskip", "bigskip", "enspace", "thinspace", "xspace", "protect",
    "mathstrut", "strut", "centering", "IEEEnonumber", "IEEEyesnumber", "IEEEyessubnumber", "noindent", "break",
    *(size + side for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r", "m")),
}  # fmt: skip
SILENT_WITH_ARGUMENT = {
    "label", "tag", "phantom", "vphantom", "hphantom", "color", "textcolor", "hspace", "vspace", "mspace", "noalign",
    "cite", "citep", "citet", "footnote", "tnote", "textsuperscript", "raisetag", "ref", "eqref",
}  # fmt: skip
WITH_COLUMNS = {"array", "alignat", "alignedat", "IEEEeqnarray", "numcases", "subnumcases", "empheq", "tabular"}
"""The environments whose argument is no mathematics."""
PROSE = {"and", "or", "where", "with", "for", "if", "when", "on", "in", "otherwise", "else", "at", "to", "per", "given"}
RELATIONS = {"=", "≈", "<", ">", "<=", ">=", "!=", "∈", "~", "→"}
BRACKETS = {"(": ")", "[": "]", "{": "}", "⌊": "⌋", "⌈": "⌉"}
CLOSERS = set(BRACKETS.values())
