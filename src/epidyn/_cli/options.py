"""The flags that commands share, and their reading."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epidyn._errors import InputError

if TYPE_CHECKING:
    from epidyn._model.model import Model


def option(flag: str, metavar: str, help: str, **more: Any) -> Any:
    return typer.Option(*flag.split(), metavar=metavar or None, help=help, **{"show_default": False, **more})


ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a built-in name.")]
Settings = Annotated[
    list[str] | None,
    option("--set", "NAME=VALUE", "Change a parameter, or an initial value such as 'I(0)'. Repeatable."),
]
AsJson = Annotated[bool, option("--json", "", "Print one JSON object.")]
Output = Annotated[
    Path | None, option("-o --output", "FILE", "Write the result: .json, .html, .txt, or .csv for a table.")
]
Plot = Annotated[Path | None, option("--plot", "FILE", "Draw the result: .png, .svg or .pdf.")]
Seed = Annotated[int, option("--seed", "N", "Fix whatever is random.", min=0)]
Until = Annotated[str | None, option("--until", "TIME", "The end time or date. Default: the file's, else 100.")]
Every = Annotated[str | None, option("--every", "STEP", "The interval between outputs. Default: 1.")]
Times = Annotated[str | None, option("--at", "T1,T2,...", "Report these times only.")]
At = Annotated[str, option("--at", "TIME", "Where rates change with time, take them at this time. Default: 0.")]
Budget = Annotated[float | None, option("--budget", "SECONDS", "Search for this long, not for a fixed amount of work.")]
Threads = Annotated[int | None, option("--threads", "N", "Default: one for each core.")]
Scheduler = Annotated[str | None, option("--scheduler", "ADDRESS", "Run on this Dask scheduler instead.")]
Full = Annotated[bool, option("--full", "", "Print the long parts too.")]


def constant(text: str, flag: str, model: Model | None = None) -> float:
    """With a model, the flag is a time, and may be a date."""
    from epidyn._language.reader import read_constant
    from epidyn._model.evaluation import as_float

    return as_float(read_constant(text, flag, model))


def optional_constant(text: str | None, flag: str, model: Model | None = None) -> float | None:
    return None if text is None else constant(text, flag, model)


def listed_times(text: str | None, model: Model) -> list[float] | None:
    return None if text is None else [constant(time, "--at", model) for time in text.split(",")]


def assignment(text: str, flag: str, example: str) -> tuple[str, str]:
    from epidyn._language.lines import plain
    from epidyn._model.groups.indices import respelled

    name, sign, value = text.partition("=")
    if not (sign and name.strip() and value.strip()):
        raise InputError(f"{flag}: '{text}' cannot be read.", f"Write it as in {flag} {example}.")
    return respelled(plain(name)), value.strip()


def load_model(name: str | Model, settings: list[str] | None) -> Model:
    from epidyn._catalog import load
    from epidyn._language.reader import read_constant

    model = load(name)
    pairs = [assignment(setting, "--set", "beta=0.3") for setting in settings or ()]
    values = {key: read_constant(value, f"--set {key}", model if key in model.values else None) for key, value in pairs}
    return model.with_values(values) if values else model


def named_values(texts: list[str] | None, flag: str, example: str) -> dict[str, str | None]:
    """Repeated NAME or NAME=VALUE flags."""
    from epidyn._model.groups.indices import respelled

    found: dict[str, str | None] = {}
    for text in texts or ():
        name, value = assignment(text, flag, example) if "=" in text else (respelled(text), None)
        if name in found:
            raise InputError(f"{flag}: '{name}' is given twice.", "Keep one of the two.")
        found[name] = value
    return found


def each_listed(texts: list[str] | None) -> list[str] | None:
    """'a,b' is as two flags. A comma in brackets, as in C[1, 2], parts nothing."""
    return texts and [part.strip() for text in texts for part in re.split(r",(?![^\[(]*[\])])", text)]


def ranges(texts: list[str] | None, flag: str) -> dict[str, Any]:
    """Repeated NAME=LOW:HIGH flags. A bare name stands for the range in the model's file."""
    pairs = named_values(each_listed(texts), flag, "beta=0.1:2").items()
    return {
        name: value and tuple(constant(part, f"{flag} {name}") for part in value.split(":")) for name, value in pairs
    }


def grids(texts: list[str] | None) -> dict[str, Any]:
    """Repeated NAME=LOW:HIGH:N or NAME=1,2,3 flags."""
    return {name: _grid(name, value or "") for name, value in named_values(texts, "--vary", "beta=0.1:2:20").items()}


def _grid(name: str, text: str) -> Any:
    flag, parts = f"--vary {name}", text.removesuffix(":log").split(":")
    if len(parts) == 1 and text:
        return [constant(value, flag) for value in text.split(",")]
    if len(parts) != 3 or not _is_count(parts[2]):
        raise InputError(
            f"{flag}: '{text}' is not a grid.", f"Write {name}=LOW:HIGH:N with N from 1 to 20,000,000, or {name}=1,2,3."
        )
    return _spaced(name, [constant(part, flag) for part in parts[:2]], int(parts[2]), by_ratio=text.endswith(":log"))


def _is_count(text: str) -> bool:
    return text.strip().isdecimal() and len(text) < 9 and int(text) > 0


def _spaced(name: str, ends: list[float], count: int, by_ratio: bool) -> Any:
    import numpy as np

    from epidyn._model.ranges import as_range

    low, high = as_range(name, ends)
    if by_ratio and low <= 0:
        raise InputError(f"--vary {name}: a grid of equal ratios must start above zero.")
    values = (np.geomspace if by_ratio else np.linspace)(low, high, min(count, 20_000_001))
    # So that the third of 0.1:0.5:5 is 0.3, as it would be typed.
    return [float(f"{value:.15g}") for value in values] if len(values) <= 100_000 else values
