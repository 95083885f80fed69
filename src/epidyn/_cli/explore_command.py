"""The command that opens the page."""

import signal
import sys
from typing import Annotated

import typer

from epidyn._cli.options import Settings, load_model, option


def explore(
    model: Annotated[
        str | None,
        typer.Argument(metavar="MODEL", help="A model file, or a built-in name. Default: seir.", show_default=False),
    ] = None,
    settings: Settings = None,
    port: Annotated[int, option("--port", "N", "Default: a free one.", min=0, max=65535)] = 0,
    no_browser: Annotated[bool, option("--no-browser", "", "Only print the address.")] = False,
) -> None:
    """Open a local page with the model's text, sliders and results.

    \b
    Examples:
      epidyn explore
      epidyn explore my.epi --set beta=0.25
      epidyn explore seiqrv --port 8000 --no-browser
    """
    from epidyn._explore.explore import Page
    from epidyn._explore.source import STARTER, open_source

    source = open_source(model or STARTER, (lambda name: load_model(name, settings)) if settings else None)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Page(source, port) as page:
        print(page.address, flush=True)
        print("The page is at that address, on this computer only. Press Ctrl-C to stop.", file=sys.stderr)
        if not no_browser:
            page.open_in_browser()
        page.wait()
