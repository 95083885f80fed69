"""The manual as a searchable site: `make docs`."""

from typing import ClassVar

from pygments.lexer import RegexLexer
from pygments.lexers import TextLexer
from pygments.token import Comment, Keyword, Number, String, Text
from sphinx.highlighting import lexers

import epidyn

project, release = "epidyn", epidyn.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "epidyn", False
myst_heading_anchors = 3
autodoc_typehints, autodoc_class_signature = "none", "separated"
autodoc_default_options = {"exclude-members": "__init__, __new__"}
napoleon_use_ivar = True


class ModelLexer(RegexLexer):
    tokens: ClassVar = {
        "root": [
            (r"#.*", Comment),
            (r'"[^"]*"', String),
            (r"^(?:[a-z][a-z ]*:|(?:at|every|when|count|group|history|prior)\b)", Keyword),
            (r"\d[\d.]*(?:e-?\d+)?", Number),
            (r"\w+|(?s:.)", Text),
        ]
    }


lexers.update(epi=ModelLexer(), csv=TextLexer())
