"""Each refusal is tried in a process of its own, under a cap on memory and time."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from epidyn._solve.kernels import cache

DECAY = "k = 0.1\nX(0) = 1\nX' = -k*X\n"
DOUBLING = "a0 = X + 1\n" + "".join(f"a{k + 1} = a{k}*(a{k} + 1)\n" for k in range(60))


def run(*arguments, capped=False, **environment):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    return subprocess.Popen(
        [sys.executable, "-m", "epidyn", *arguments],
        env=os.environ | environment,
        preexec_fn=cap if capped else None,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


@pytest.mark.parametrize(
    ("text", "arguments", "said"),
    [
        (DECAY + "#" * 2**22, [], "limit of 4 MB"),
        ("".join(f"X{k}(0) = 1\n" for k in range(2001)), [], "2,000 compartments"),
        (DECAY + "a = " + "(" * 10**5 + "1" + ")" * 10**5, [], "50 deep"),
        (DECAY + "a = " + "-" * 10**5 + "1", [], "nested too deeply"),
        (DECAY + "a = 1e999999999", [], "out of range"),
        (DECAY + "a = 9^9^9^9", [], "too large"),
        (DECAY, ["--until", "1e9", "--every", "1"], "10,000,000 output times"),
        (DECAY, ["sweep", "--vary", "k=0:1:100000", "--vary", "X(0)=0:1:100000", "--measure", "final:X"], "20,000,000"),
        (DECAY, ["sensitivity", "--of", "final:X", "--method", "prcc", "--samples", "1000000000"], "20,000,000"),
    ],
    ids=lambda value: value[-20:].strip() if isinstance(value, str) else "",
)
def test_past_a_limit_the_refusal_is_quick_and_clear(text, arguments, said):
    Path("m.epi").write_text(text)
    verb = [] if arguments and arguments[0].isalpha() else ["simulate"]
    process = run(*verb, *arguments, "m.epi", capped=True)
    assert said in process.communicate(timeout=120)[0]
    assert process.returncode == 2


def test_expressions_that_double_when_written_out_are_not_written_out():
    Path("m.epi").write_text(DECAY + DOUBLING)
    process = run("show", "m.epi", "--json", capped=True)
    assert '"format": 1' in process.communicate(timeout=120)[0]


def test_two_first_runs_at_once_then_a_damaged_cache_then_one_that_cannot_be_written():
    Path("m.epi").write_text(DECAY)

    def solve(folder):
        return run("simulate", "m.epi", "--at", "10", EPIDYN_CACHE=str(Path(folder).resolve()))

    said = [process.communicate(timeout=300)[0] for process in [solve("cache"), solve("cache")]]
    assert all("0.367879" in text for text in said)
    assert sum("Compiling" in text for text in said) == 1
    stored = [path for path in Path("cache").rglob("*") if path.is_file()]
    assert stored
    for path in stored:
        path.write_bytes(path.read_bytes()[::2])
    # Even root cannot make a folder inside a file.
    for process in [solve("cache"), solve("m.epi/cache")]:
        assert "0.367879" in process.communicate(timeout=300)[0]


def test_a_process_that_dies_while_it_compiles_holds_no_other_up(monkeypatch):
    monkeypatch.setenv("EPIDYN_CACHE", str(Path("cache").resolve()))
    program = "from epidyn._solve.kernels import cache\nwith cache.claim('k'):\n    print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with cache.claim("k") as is_ours:
            assert not is_ours
        holder.kill()
    with cache.claim("k") as is_ours:
        assert is_ours
