"""Where a command's result goes."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epidyn._errors import InputError

BAD_INPUT, NOT_COMPLETED, INTERRUPTED = 2, 3, 130


@dataclass(frozen=True)
class Delivery:
    """Made before the work begins, so that a bad file name costs no waiting."""

    as_json: bool
    output: Path | None = None
    plot: Path | None = None
    full: bool = False

    def __post_init__(self) -> None:
        if self.plot and self.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(
                f"A picture cannot be saved as '{self.plot.name}'.", "End the name with .png, .svg or .pdf."
            )

    def refuse(self, model: Any, *inputs: Path | None, also: Path | None = None) -> None:
        """Stop if an output would overwrite an input."""
        from epidyn._files import refuse_inputs
        from epidyn._model.model import files_of

        refuse_inputs(filter(None, [self.output, self.plot, also]), [*inputs, *(files_of(model) if model else ())])

    def send(
        self,
        result: Any,
        *,
        text: str | None = None,
        inputs: Iterable[Path | None] = (),
        written: Iterable[Path | None] = (),
        draw: Callable[[], Any] | None = None,
    ) -> None:
        """`text` and `draw` replace the usual printout and picture. `written` are files that the command has saved."""
        from epidyn._files import write_whole
        from epidyn._present import output
        from epidyn._present.terminal import printable

        self.refuse(getattr(result, "model", None), *inputs)
        files: dict[Path, str | bytes] = {}
        if self.output:
            files[self.output] = output.file_content(result, self.output)
        if self.plot:
            from epidyn._present.figures.style import image

            files[self.plot] = image((draw or result.plot)(), self.plot.suffix.lower()[1:])
        for path, data in files.items():
            write_whole(path, data)
        if self.as_json:
            print(output.as_json(result))
        elif not self.output and text != "":
            print(output.as_text(result, self.full, with_warnings=False) if text is None else printable(text.rstrip()))
        sys.stdout.flush()
        for notice in result.warnings:
            print(printable(f"Warning: {notice.message}"), file=sys.stderr)
        for path in filter(None, [*written, *files]):
            print(printable(f"Wrote {path}"), file=sys.stderr)
