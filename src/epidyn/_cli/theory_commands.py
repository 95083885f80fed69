"""The commands for theorems and for the shape of the dynamics."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import epidyn
from epidyn._cli.delivery import Delivery
from epidyn._cli.options import (
    AsJson,
    At,
    Budget,
    ModelName,
    Output,
    Plot,
    Seed,
    Settings,
    constant,
    load_model,
    option,
    optional_constant,
    ranges,
)


def prove(
    model: ModelName,
    at: Annotated[str | None, option("--at", "TIME", "Freeze rates that change with time, as they are then.")] = None,
    budget: Budget = None,
    full: Annotated[bool, option("--full", "", "Write out each proof.")] = False,
    save_certificate: Annotated[
        Path | None, option("--save-certificate", "FILE", "Keep a certificate that is too long to print.")
    ] = None,
    certificate: Annotated[Path | None, option("--certificate", "FILE", "Check a saved certificate again.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    seed: Seed = 0,
) -> None:
    """Prove or refute well-posedness and global stability.

    \b
    Examples:
      epidyn prove multidose --full
      epidyn prove my.epi --budget 120 -o proofs.html
    """
    delivery = Delivery(as_json, output, None, full)
    loaded = load_model(model, settings)
    delivery.refuse(loaded, certificate, also=save_certificate)
    time = optional_constant(at, "--at", loaded)
    proofs = epidyn.prove(loaded, at=time, budget=budget, seed=seed, certificate=certificate)
    # A proof that is written to a file keeps its certificate beside it.
    target = save_certificate or (output.with_suffix(".certificate.json") if output and output.suffix else None)
    if target and target != certificate and proofs._certificate():
        proofs.save_certificate(target)
    else:
        target = None
    delivery.send(proofs, written=[target])
    if save_certificate and not target:
        print("No certificate was saved: every proof is printed whole.", file=sys.stderr)


def bifurcation(
    model: ModelName,
    vary: Annotated[list[str], option("--vary", "NAME=LOW:HIGH", "A rate, a lag, or 'order'. Twice for a chart.")],
    at: At = "0",
    budget: Budget = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Follow the equilibria and cycles as one parameter changes, or chart two.

    \b
    Examples:
      epidyn bifurcation multidose --vary beta1=0:1 --plot diagram.png
      epidyn bifurcation seiqrv-delay --vary tau=0:40
      epidyn bifurcation my.epi --vary beta1=0:1 --vary beta2=0:1 --plot chart.png
    """
    delivery = Delivery(as_json, output, plot)
    loaded = load_model(model, settings)
    delivery.send(epidyn.bifurcation(loaded, ranges(vary, "--vary"), at=constant(at, "--at", loaded), budget=budget))


def portrait(
    model: ModelName,
    axes: Annotated[str | None, option("--axes", "X,Y[,Z]", "Two or three compartments.")] = None,
    starts: Annotated[int, option("--starts", "N", "The number of starts. Default: 16.")] = 16,
    until: Annotated[str | None, option("--until", "TIME", "Default: long enough to settle.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
    seed: Seed = 0,
) -> None:
    """Draw a phase portrait from many starts.

    \b
    Example:
      epidyn portrait multidose --axes S0,IA,R --plot portrait.png
    """
    delivery = Delivery(as_json, output, plot)
    names = None if axes is None else [name.strip() for name in axes.split(",")]
    loaded = load_model(model, settings)
    end = optional_constant(until, "--until", loaded)
    delivery.send(epidyn.portrait(loaded, names, starts=starts, until=end, seed=seed))


def check(
    model: ModelName,
    budget: Budget = None,
    settings: Settings = None,
    as_json: AsJson = False,
    output: Output = None,
    seed: Seed = 0,
) -> None:
    """Judge each 'claim:' line. The exit status is 1 if one fails.

    \b
    Example:
      epidyn check seiqrv-delay
    """
    checks = epidyn.check(load_model(model, settings), budget=budget)
    Delivery(as_json, output).send(checks)
    if any(claim.verdict == "fails" for claim in checks.claims):
        raise typer.Exit(1)


def reproduce(
    paper: Annotated[str | None, typer.Argument(metavar="[PAPER]", help="One paper. Default: all five.")] = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="FOLDER", help="Default: papers.")] = None,
    as_json: AsJson = False,
    seed: Seed = 0,
) -> None:
    """Redraw the figures of the five source papers, and check their claims.

    \b
    Examples:
      epidyn reproduce
      epidyn reproduce premkumar2022 -o figures
    """
    Delivery(as_json).send(epidyn.reproduce(paper, output=output, seed=seed))


COMMANDS = (prove, check, bifurcation, portrait, reproduce)
