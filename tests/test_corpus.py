"""Models typed as their papers print them. Most were transcribed from memory, so none is a finding about its paper."""

import json
import random

import pytest
from kit import MODELS, codes, infected_and_r0, stored
from random_models import random_model
from respellings import RESPELLINGS

import epidyn
from epidyn._dynamics.field import Field
from epidyn._equilibria.disease_free import find_disease_free
from epidyn._equilibria.search import find_equilibria, local_stability
from epidyn._infection.inference import find_infection

R0 = json.loads((MODELS / "corpus" / "r0.json").read_text(encoding="utf-8"))
WITH_MEMORY = {
    "babaei2021": "I A",
    "chatterjee2025": "I V",
    "cooke1979": "y",
    "cooke1999": "I",
    "culshaw2000": "I V",
    "ding2009": "I V",
    "genik1999": "I",
    "heroin2022": "U1",
    "mouaouine2018": "I",
    "rosa2023": "E I",
    "vaccgame": "I",
    "wang_atan": "E A",
    "wuhan_frac": "B C D F",
    "yan2012": "I",
    "zaitri2022": "e i",
    "zika_frac": "I_h I_m",
}
# Over one denominator these have hundreds of terms.
LONG = {"chitnis2006", "chitnis2008", "hiv_tb"}


@pytest.mark.parametrize("name", R0)
def test_the_r0_of_the_paper(name):
    subject, expected = stored(f"corpus/{name}"), R0[name]
    assert infected_and_r0(subject)[1] == pytest.approx(expected.get("r0_other_split", expected["r0"]))
    if "r0_other_split" in expected:
        analysis = epidyn.analyze(subject)
        assert [split.value for split in analysis.r0.other_splits] == pytest.approx([expected["r0"]])
        assert "other-split" in codes(analysis)


@pytest.mark.parametrize("name", WITH_MEMORY)
def test_the_infected_of_models_with_memory(name):
    assert infected_and_r0(stored(f"corpus/{name}"))[0] == set(WITH_MEMORY[name].split())


def equilibria(subject):
    infection = find_infection(Field(subject))
    found, _ = find_equilibria(infection, find_disease_free(infection))
    return [(steady.kind, local_stability(infection, steady.state).verdict, steady.state) for steady in found]


def is_same(state, other):
    shared = state.keys() & other.keys()
    size = max(state.values(), default=0)
    return all(state[name] == pytest.approx(other[name], rel=1e-6, abs=1e-12 * size) for name in shared)


def assert_same_results(subject, respellings, rng):
    (infected, r0), before = infected_and_r0(subject), equilibria(subject)
    for respell in respellings:
        if (other := respell(subject, rng)) is None:
            continue
        assert infected_and_r0(other.model) == (set(map(other.name, infected)), pytest.approx(r0)), respell
        after = equilibria(other.model)
        assert len(after) == len(before), respell
        for kind, verdict, state in before:
            assert [each[:2] for each in after if is_same(other.state(state), each[2])] == [(kind, verdict)], respell


@pytest.mark.parametrize("name", sorted({*R0, *WITH_MEMORY} - LONG))
def test_a_respelling_changes_no_result(name):
    rng = random.Random(name)
    assert_same_results(stored(f"corpus/{name}"), rng.sample(RESPELLINGS, 2), rng)


@pytest.mark.parametrize("name", ["corpus/seirs", "corpus/heroin", "corpus/vdw_multistrain", "faults/logistic-host"])
def test_every_respelling_of_a_few(name):
    assert_same_results(stored(name), RESPELLINGS, random.Random(0))


def verdicts(subject):
    found = epidyn.prove(subject)
    findings = (found.unique, found.nonnegative, found.bounded, found.disease_free_global, found.endemic_global)
    return [finding.verdict for finding in findings]


@pytest.mark.parametrize("name", ["corpus/capasso_serio", "corpus/beddington"])
def test_a_respelling_changes_no_verdict_of_prove(name):
    subject, rng = stored(name), random.Random(name)
    before = verdicts(subject)
    for respell in rng.sample(RESPELLINGS, 3):
        if other := respell(subject, rng):
            assert verdicts(other.model) == before, respell


@pytest.mark.parametrize(
    ("name", "combination", "parts"),
    [
        ("vdw_multistrain", "largest", {"I1": "beta1/(b + gamma1)", "I2": "beta2/(b + gamma2)"}),
        ("vdw_vector", "matrix", {"I -> V": "betam/(b + gamma)", "V -> I": "betas/c"}),
        (
            "vdw_staged",
            "sum",
            {
                "I1": "beta1/(nu1 + d1)",
                "I2": "beta2*nu1/((nu1 + d1)*(nu2 + d2))",
                "I3": "beta3*nu1*nu2/((nu1 + d1)*(nu2 + d2)*(nu3 + d3))",
            },
        ),
        (
            "svir2008",
            "sum",
            {
                "S": "beta*mu/((mu + alpha)*(mu + gamma))",
                "V": "beta1*alpha*mu/((mu + alpha)*(mu + gamma1)*(mu + gamma))",
            },
        ),
        ("seirs", "largest", {"E, I": "lambda*eps/((eps + nu)*(gamma + nu))"}),
    ],
)
def test_the_parts_of_r0(name, combination, parts):
    subject = stored(f"corpus/{name}")
    found = epidyn.analyze(subject).to_dict()["r0"]

    def value(formula):
        named = epidyn.parse(f"{subject.to_text()}\nprobe(0) = {formula}")
        return pytest.approx(named.equations.constant_values()["probe(0)"])

    assert found["combination"] == combination
    assert {part["name"]: part["value"] for part in found["parts"]} == {key: value(f) for key, f in parts.items()}
    assert [part["value"] for part in found["parts"]] == [value(part["expression"]) for part in found["parts"]]
    assert all(part["infected"] for part in found["parts"])


def test_shedding_may_count_as_infection():
    analysis = epidyn.analyze(stored("corpus/nowak_bangham"))
    (split,) = analysis.r0.other_splits
    assert split.value == pytest.approx(analysis.r0.value**0.5)
    assert "share their threshold" in str(analysis)


@pytest.mark.parametrize("seed", range(15, 25))
def test_generated_models_under_every_respelling(seed):
    subject, rng = random_model(seed).model(as_equations=seed % 2), random.Random(seed)
    infected, r0 = infected_and_r0(subject)
    for respell in RESPELLINGS:
        if other := respell(subject, rng):
            assert infected_and_r0(other.model) == (set(map(other.name, infected)), pytest.approx(r0)), respell
