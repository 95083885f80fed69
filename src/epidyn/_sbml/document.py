"""Opening an SBML file, and refusing by name what a model cannot hold."""

from __future__ import annotations

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from xml.parsers import expat

from epidyn._errors import InputError, Place
from epidyn._files import decode, read_bytes

SUFFIXES = (".xml", ".sbml")
NAMESPACE = "urn:epidyn:1"
LARGEST_FILE = 32 * 2**20
_DEEPEST = 400
_MOST_OPERANDS = 2500
_STACK_BYTES = 2**24


class Unsupported(InputError):
    def __init__(self, what: str, hint: str = "", place: Place | None = None) -> None:
        super().__init__(what, hint or "Rewrite the model without it. docs/sbml.md lists what is read.", place)


def library() -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError("SBML needs python-libsbml.", "Install it with: pip install 'epidyn[sbml]'") from None
    return libsbml


def open_document(path: Path) -> Any:
    text = decode(read_bytes(path, LARGEST_FILE), path)[0]
    text = re.sub(r"\A\s*(<\?xml[^>]*\?>)?", '<?xml version="1.0" encoding="UTF-8"?>', text, count=1)
    _check_xml(text, path)
    sbml = library()
    document = _read_on_large_stack(sbml, text)
    _refuse_packages(document, text)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= sbml.LIBSBML_SEV_ERROR:
            message = f"{path}, line {error.getLine()}: this is not valid SBML. {error.getShortMessage()}."
            raise InputError(message, " ".join(error.getMessage().split())[-400:])
    if document.getModel() is None:
        raise InputError(f"{path} holds no SBML model.", "Export the model again.")
    _refuse_features(document)
    return document


def _read_on_large_stack(sbml: Any, text: str) -> Any:
    """libSBML's reader recurses, and the caller's thread may have as little as 512 KB."""
    with ThreadPoolExecutor(1) as pool:
        usual = threading.stack_size(_STACK_BYTES)
        try:
            reading = pool.submit(sbml.readSBMLFromString, text)
        finally:
            threading.stack_size(usual)
        return reading.result()


def _check_xml(text: str, path: Path) -> None:
    """libSBML would expand entities, and crash on very deep nesting. It nests a long sum or product too."""
    parser = expat.ParserCreate()
    is_operation, heights = [False], [0]

    def enter(name: str, _: Any) -> None:
        is_operation.append(name.rpartition(":")[2] == "apply")
        heights.append(0)
        if len(heights) > _DEEPEST + 1:
            raise Unsupported(f"XML that is nested more than {_DEEPEST} deep")

    def leave(_: str) -> None:
        is_operation.pop()
        inner = heights.pop()
        if is_operation[-1]:
            heights[-1] = max(heights[-1], inner) + 1
        else:
            heights[-1] = max(heights[-1], inner)
        if heights[-1] > _MOST_OPERANDS:
            raise Unsupported(f"a chain of more than {_MOST_OPERANDS:,} terms or factors")

    def refuse(*_: Any) -> None:
        raise Unsupported("a DOCTYPE declaration")

    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = enter, leave, refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"{path}, line {error.lineno}: this is not XML ({expat.ErrorString(error.code)})."
        raise InputError(message, "If it is in epidyn's own language, name it .epi.") from None


def _refuse_packages(document: Any, text: str) -> None:
    opening = re.search(r"<(\w+:)?sbml\b[^>]*>", text)
    for prefix, required in re.findall(r"(\w+):required\s*=\s*[\"'](\w+)", opening[0] if opening else ""):
        if required in ("true", "1") or prefix == "fbc":
            raise Unsupported(f"the SBML package '{prefix}'")
    if document.getLevel() == 1:
        raise Unsupported("SBML Level 1", "Export it as Level 2 or 3.")


def _refuse_features(document: Any) -> None:
    model = document.getModel()
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise Unsupported("an algebraic rule")
    if model.getNumConstraints():
        raise Unsupported("a constraint")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise Unsupported(f"a fast reaction ('{reaction.getId()}')")
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            raise Unsupported(f"a reaction without a kinetic law ('{reaction.getId()}')")
