"""Running a case of the SBML test suite, and a file in libRoadRunner."""

import csv

import libsbml
import numpy as np
import pytest
import roadrunner
from kit import shared

import epidyn


def cases():
    index = shared("data", "sbml-suite", "index.tsv")
    with index.open() as file:
        return [index.parent / case["sbml_file"] for case in csv.DictReader(file, delimiter="\t")]


def size_of_a_dropped_compartment(path, name):
    """The import leaves out a compartment of size 1. Any other variable must be in the model."""
    document = libsbml.readSBMLFromFile(str(path))
    compartment = document.getModel().getCompartment(name)
    assert compartment is not None, f"{path.name} has lost {name}"
    assert compartment.getSize() == 1, f"{path.name} has lost the size of {name}"
    return 1


def misses(path):
    """The variables that stray beyond the case's own tolerances."""
    folder = path.parent
    lines = (folder / f"{folder.name}-settings.txt").read_text().splitlines()
    settings = {key: value.replace(",", " ").split() for key, _, value in (line.partition(":") for line in lines)}
    expected = np.loadtxt(folder / f"{folder.name}-results.csv", delimiter=",", skiprows=1, ndmin=2)
    model = epidyn.load(path)
    watched = "".join(f"\n{name}_watched = {name}" for name in model.values)
    run = epidyn.simulate(epidyn.parse(model.to_text() + watched), at=expected[:, 0])
    for name, column in zip(settings["variables"], expected.T[1:], strict=True):
        kinds = [kind for kind in ("amount", "concentration") if name in settings[kind]]
        spellings = [*(f"{name}_{kind}" for kind in kinds), name, f"{name}_watched"]
        found = next((run[each] for each in spellings if each in run.values), None)
        if found is None:
            found = size_of_a_dropped_compartment(path, name)
        if not np.allclose(found, column, float(settings["relative"][0]), float(settings["absolute"][0])):
            yield name


def assert_matches_or_is_refused(path, refused):
    if path.parent.name in refused:
        with pytest.raises(epidyn.InputError, match=refused[path.parent.name]):
            epidyn.load(path)
    else:
        assert list(misses(path)) == [], path.name


def distance_from_roadrunner(path, end):
    peer = roadrunner.RoadRunner(str(path))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-15
    peer.integrator.maximum_num_steps = 10**6
    names = peer.model.getFloatingSpeciesIds() + peer.model.getBoundarySpeciesIds()
    theirs = peer.simulate(0, end, 41, [f"[{name}]" for name in names])
    ours = epidyn.simulate(epidyn.load(path), at=np.linspace(0, end, 41))
    return max(abs(theirs[:, k] - ours[name]).max() / (abs(theirs[:, k]).max() or 1) for k, name in enumerate(names))
