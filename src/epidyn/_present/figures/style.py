"""The look that all figures share."""

from __future__ import annotations

import functools
import io
import logging
import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from epidyn._model.calendar import moments
from epidyn._model.groups.indices import split_member
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model
from epidyn._present.latex_notation import latex_name

Arguments = ParamSpec("Arguments")

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, AMBER, SKY, BLACK = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#222222",
)
PALETTE = (BLUE, ORANGE, GREEN, PINK, AMBER, SKY, BLACK)
DASHES = ("-", "--", "-.", ":")
GREY = "#888888"
WIDTH = 7.2

_SETTINGS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 10.5,
    "mathtext.fontset": "stix",
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.titlesize": 11,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 9.5,
    "ytick.labelsize": 9.5,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "epidyn",
    "pdf.fonttype": 42,
    "text.usetex": False,
}
_MARKUP = r"\\[a-zA-Z]+|[${}_]"
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}

_part: ContextVar[Any] = ContextVar("part", default=None)

logging.getLogger("fontTools").setLevel(logging.ERROR)


class Picture(Figure):
    """A figure that shows in a notebook even when pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        return image(self, "png", 110)


class _Ticks(ticker.ScalarFormatter):
    """Typesets the power of ten but not every tick, which would take most of the time to draw."""

    def get_offset(self) -> str:
        power = super().get_offset().partition("e")[2].replace("−", "-")
        return rf"$\times 10^{{{power}}}$" if power else ""


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @functools.wraps(draw)
    def wrapper(*arguments: Arguments.args, **named: Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(_SETTINGS):
            figure = draw(*arguments, **named)
            for axis in (getattr(axes, side, None) for axes in figure.axes for side in ("xaxis", "yaxis", "zaxis")):
                if axis is not None and type(axis.get_major_formatter()) is ticker.ScalarFormatter:
                    axis.set_major_formatter(_Ticks())
            return figure

    return wrapper


@contextmanager
def drawing_into(part: Any) -> Iterator[None]:
    """Within this, a drawing goes into a part of a larger figure."""
    token = _part.set(part)
    try:
        yield
    finally:
        _part.reset(token)


def canvas(width: float, height: float) -> Figure:
    return _part.get() or Picture(figsize=(width, height))


def panels(count: int, most_columns: int = 3, height: float = 1.9) -> tuple[Figure, list[Any]]:
    """A grid of axes that fills the width of a page, or a smaller single one."""
    columns = 2 if count == 4 and most_columns == 3 else max(1, min(count, most_columns))
    rows = max(1, math.ceil(count / columns))
    figure = canvas(5.4, 3.4) if count <= 1 else canvas(WIDTH, rows * max(height, 2.5 * (columns == 2)))
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return "".join(c for c in text if c.isprintable()).replace("\\", "∖").replace("$", r"\$")


def label(name: str) -> str:
    if name == "R0":
        return r"$\mathcal{R}_0$"
    if name == "Rt":
        return r"$\mathcal{R}_t$"
    latex = latex_name(name) if split_member(name)[0].removesuffix("(0)").isidentifier() else r"\text"
    return literal(name) if r"\text" in latex else f"${latex}$"


def described(model: Model, name: str, most: int = 30) -> str:
    model = outline_of(model)
    entries = (*model.compartments, *model.definitions, *model.counts, *model.parameters)
    meaning = next((entry.description for entry in entries if entry.name == name), "")  # type: ignore[attr-defined]
    symbol = "$R_0$" if name == "R0" and name in model.names else label(name)
    return f"{symbol}, {literal(meaning)}" if 0 < len(meaning) <= most else symbol


def along_time(axes: Any, model: Model, times: Any, ticks: int = 6) -> Any:
    """Label the horizontal axis, and return the times as it wants them: as dates if the model has a start."""
    found = moments(model, times)
    if found is None:
        axes.set_xlabel(f"time ({model.unit}s)" if model.unit else "time")
        axes.xaxis.set_major_locator(ticker.MaxNLocator(ticks - 1, steps=[1, 2, 2.5, 5, 10]))
        return np.asarray(times)
    date_axis(axes, ticks)
    return found


class _AtLeastTwoDates(dates.AutoDateLocator):
    """Between weeks and months Matplotlib may find room for only one."""

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())
        found = np.asarray(super().__call__())
        if np.count_nonzero((low <= found) & (found <= high)) >= 2 or high - low < 3:
            return found
        return np.arange(np.ceil(low + (high - low) / 10), high, np.ceil((high - low) / 3))


def date_axis(axes: Any, ticks: int = 6) -> None:
    axes.xaxis.set_major_locator(_AtLeastTwoDates(minticks=2, maxticks=ticks))

    def written(place: float, _: Any) -> str:
        """Each tick stands alone, to the finest part in which any of them differs from the start of a year."""
        shown = [dates.num2date(each) for each in axes.xaxis.get_majorticklocs()]
        if any(each.hour or each.minute for each in shown):
            return str(dates.num2date(place).strftime("%d %b\n%H:%M"))
        form = "%d %b\n%Y" if any(e.day > 1 for e in shown) else "%b\n%Y" if any(e.month > 1 for e in shown) else "%Y"
        return str(dates.num2date(place).strftime(form))

    axes.xaxis.set_major_formatter(ticker.FuncFormatter(written))


def image(figure: Figure, kind: str, dots: int = 200) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # A letter that no font has is drawn as a box, which the picture itself shows well enough.
        warnings.simplefilter("ignore", UserWarning)
        if (engine := figure.get_layout_engine()) is not None:
            # Laying out is slow, and one layout serves every format.
            engine.execute(figure)
            with matplotlib.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
                figure.set_layout_engine(None)
        figure.savefig(buffer, format=kind, dpi=dots, metadata=_UNDATED[kind])
    return buffer.getvalue()


def legend_above(figure: Figure, title: str | None = None) -> None:
    """One legend for all the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(text, handle)
    if entries:
        inches, letters = figure.bbox.width / figure.dpi, np.mean([len(re.sub(_MARKUP, "", text)) for text in entries])
        rows = math.ceil(len(entries) / max(1, int(14 * inches / (7 + letters))))
        figure.legend(
            entries.values(),
            entries,
            loc="outside upper center",
            ncols=math.ceil(len(entries) / rows),
            title=title,
            columnspacing=1.3,
            handlelength=1.8,
        )


def line_style(index: int) -> dict[str, str]:
    """Dashes as well as colours tell lines apart, for print in grey."""
    return {"color": PALETTE[index % len(PALETTE)], "linestyle": DASHES[index % len(DASHES)]}


def measure_label(measure: str) -> str:
    kind, _, name = measure.partition(":")
    if kind == "periodic-R0":
        return f"periodic {label('R0')}"
    what = "new infections" if name == "new-infections" else "$R_0$" if name == "R0" else label(name or "R0")
    return {"peak": "peak of ", "peak-time": "time of the peak of ", "final": "final ", "total": "total of "}.get(
        kind, ""
    ) + what
