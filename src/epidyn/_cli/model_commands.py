"""The commands that read, run and analyse one model."""

import json
from pathlib import Path
from typing import Annotated

import typer

import epidyn
from epidyn._cli.delivery import Delivery
from epidyn._cli.options import (
    AsJson,
    At,
    Every,
    Full,
    ModelName,
    Output,
    Plot,
    Seed,
    Settings,
    Times,
    Until,
    constant,
    listed_times,
    load_model,
    option,
    optional_constant,
)


def models(as_json: AsJson = False) -> None:
    """List the built-in models."""
    titles = epidyn.models()
    if as_json:
        listed = [{"name": name, "title": title} for name, title in titles.items()]
        print(json.dumps({"format": 1, "models": listed, "warnings": []}))
    else:
        print("\n".join(f"{name:17}{title}" for name, title in titles.items()))


def show(
    model: ModelName,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Print a model, or draw its flow diagram.

    \b
    Examples:
      epidyn show seir -o my.epi
      epidyn show my.epi --plot flows.pdf
    """
    delivery = Delivery(as_json, output, plot)
    description = epidyn.show(load_model(model, settings))
    if output and output.suffix.lower() in (".epi", ".txt", ""):
        from epidyn._language.rewriting import save_model

        save_model(description.model, output)
        Delivery(as_json, None, plot).send(description, text="", written=[output])
    else:
        delivery.send(description, text=description.text)


def simulate(
    model: ModelName,
    until: Until = None,
    every: Every = None,
    at: Times = None,
    rtol: Annotated[float | None, option("--rtol", "X", "The relative tolerance. Default: 1e-10, checked.")] = None,
    atol: Annotated[float | None, option("--atol", "X", "The absolute tolerance. Default: none.")] = None,
    rt: Annotated[bool, option("--rt", "", "Add Rt, the reproduction number at each moment.")] = False,
    by: Annotated[str | None, option("--by", "GROUP", "Draw this group's members apart. Default: totals.")] = None,
    draw: Annotated[list[str] | None, option("--draw", "NAME", "Draw only this. Repeatable.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Solve a model over time.

    \b
    Examples:
      epidyn simulate sir --until 200 -o run.csv --plot run.png
      epidyn simulate seiqrv --at 1,10,30 --set 'I(0)=5' --json
    """
    delivery = Delivery(as_json, output, plot)
    if (by or draw) and not plot:
        raise epidyn.InputError("--by and --draw say what to draw, but there is no picture.", "Add --plot FILE.")
    loaded = load_model(model, settings)
    run = epidyn.simulate(
        loaded,
        until=optional_constant(until, "--until", loaded),
        every=optional_constant(every, "--every"),
        at=listed_times(at, loaded),
        rtol=rtol,
        atol=atol,
        rt=rt,
    )
    delivery.send(run, draw=lambda: run.plot(*draw or (), by=by))


def analyze(
    model: ModelName,
    at: At = "0",
    full: Full = False,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Find R0, every equilibrium, and its stability.

    \b
    Examples:
      epidyn analyze multidose --set Lambda=3
      epidyn analyze seiqrv-delay --full --plot roots.png
    """
    delivery = Delivery(as_json, output, plot, full)
    loaded = load_model(model, settings)
    delivery.send(epidyn.analyze(loaded, at=constant(at, "--at", loaded)))


def convert(
    model: ModelName,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A .epi or .xml file.")],
    system: Annotated[
        str | None, option("--system", "N", "Which of a manuscript's systems: its number or label.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    seed: Seed = 0,
) -> None:
    """Read a model from LaTeX or SBML, or write it as SBML.

    \b
    Examples:
      epidyn convert paper.tex model.epi
      epidyn convert published.xml readable.epi
      epidyn convert seir seir.xml
    """
    from epidyn._commands.convert import chosen_system

    Delivery(as_json).send(epidyn.convert(load_model(chosen_system(model, system), settings), target))


COMMANDS = (models, show, simulate, analyze, convert)
