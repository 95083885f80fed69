"""Running a case of the SBML test suite."""

import csv

import libsbml
import numpy as np
from kit import shared

import epidyn


def cases():
    with shared("data", "sbml-suite", "index.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def size_of_a_dropped_compartment(path, name):
    """The import leaves out a compartment of size 1. Any other variable must be in the model."""
    document = libsbml.readSBMLFromFile(str(path))
    compartment = document.getModel().getCompartment(name)
    assert compartment is not None, f"{path.name} has lost {name}"
    assert compartment.getSize() == 1, f"{path.name} has lost the size of {name}"
    return 1


def misses(case):
    """The variables that stray beyond the case's own tolerances."""
    folder = shared("data", "sbml-suite", case["case"])
    lines = (folder / f"{case['case']}-settings.txt").read_text().splitlines()
    settings = {key: value.replace(",", " ").split() for key, _, value in (line.partition(":") for line in lines)}
    expected = np.loadtxt(folder / f"{case['case']}-results.csv", delimiter=",", skiprows=1, ndmin=2)
    path = folder.parent / case["sbml_file"]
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
