"""What Linux can imitate of Windows and macOS: code pages, open files, small stacks, and finding C functions."""

import csv
import ctypes
import ctypes.util
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from kit import model

import epidyn
from epidyn import _files
from epidyn._solve import second_process

GREEK = 'β = 0.5 "感染率"\nΣ(0) = 1\nΣ\' = -β*Σ\n'


def python(*arguments, **environment):
    done = subprocess.run([sys.executable, *arguments], env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def test_output_redirected_under_a_code_page_keeps_every_name():
    Path("greek.epi").write_text(GREEK, "utf-8")
    windows = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    shown = python("-m", "epidyn", "show", "greek.epi", **windows)
    Path("copy.epi").write_bytes(shown.replace(b"\n", b"\r\n"))
    assert epidyn.load("copy.epi").to_text() == epidyn.load("greek.epi").to_text()
    printed = python("-m", "epidyn", "simulate", "copy.epi", "--json", "-o", "run.csv", **windows)
    assert list(json.loads(printed)["values"]) == ["Σ"]
    assert next(csv.reader(Path("run.csv").read_text("utf-8").splitlines()))[1] == "Σ"


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_file_that_another_program_holds_open(monkeypatch, refusals):
    replace, left = os.replace, iter(range(refusals))

    def as_on_windows(draft, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    Path("run.csv").write_text("old")
    if refusals == 2:
        _files.write_whole(Path("run.csv"), "new")
    else:
        with pytest.raises(epidyn.InputError, match="another program has it open"):
            _files.write_whole(Path("run.csv"), "new")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"run.csv": "new" if refusals == 2 else "old"}


ON_A_SMALL_STACK = """
import sys, threading, epidyn

def simulate_each():
    for name in sys.argv[1:]:
        try:
            print(epidyn.simulate(epidyn.load(name), at=[0])["X"][0])
        except epidyn.InputError as error:
            print(error.message)

threading.stack_size(512 * 1024)
thread = threading.Thread(target=simulate_each)
thread.start()
thread.join()
"""


def test_deep_and_long_inputs_on_a_stack_of_512_kb():
    epidyn.convert(model("X(0) = 1; X' = sin(X)"), "plain.xml")
    text = Path("plain.xml").read_text("utf-8")
    before, after = text[: text.index("<apply>")], text[text.rindex("</apply>") + len("</apply>") :]
    files = {
        "brackets.epi": "X(0) = 1\nX' = " + "0.1*(X + " * 49 + "1" + ")" * 49,
        "signs.epi": "X(0) = 1\nX' = " + "-" * 5000 + "X",
        "deep.xml": before + "<apply><minus/>" * 390 + "<ci>X</ci>" + "</apply>" * 390 + after,
        "long.xml": before + "<apply><plus/>" + "<ci>X</ci>" * 190_000 + "</apply>" + after,
    }
    for name, content in files.items():
        Path(name).write_text(content, "utf-8")
    brackets, signs, deep, long = python("-c", ON_A_SMALL_STACK, *files).decode().splitlines()
    assert brackets == deep == "1.0"
    assert "nested too deeply" in signs
    assert "2,500 terms" in long


def test_compiled_code_calls_the_c_functions_that_it_is_given():
    """In a process of its own, since LLVM keeps the names. Here `sin` is given the address of `cos`."""
    program = f"""
import ctypes, types, epidyn
from epidyn._solve import native
native.name_c_functions(types.SimpleNamespace(sin=ctypes.CDLL({ctypes.util.find_library("m")!r}).cos))
print(epidyn.simulate(epidyn.parse("X(0) = 0\\nX' = 0\\ny = sin(X)"), at=[1])["y"][0])
"""
    assert float(python("-c", program)) == 1


def test_a_second_process_finds_the_modules_of_the_first(monkeypatch):
    Path("elsewhere").mkdir()
    Path("elsewhere/greeting.py").write_text("print('found')")
    monkeypatch.syspath_prepend("elsewhere")
    assert second_process.start_module("greeting").communicate()[0].strip() == b"found"
