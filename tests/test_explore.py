"""The server of `explore`, started here on the loopback address: its guards, its file, and its tasks."""

import base64
import http.client
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from kit import command

import epidyn
from epidyn._explore.guard import LARGEST_REQUEST
from epidyn._explore.source import open_source, save, source_of
from epidyn._explore.tasks import observed, outline, run, texts, threshold
from epidyn._explore.tasks.question import Question

DECAY = "k = 0.5  # a comment\nI(0) = 8\nI' = -k*I\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside")
    (inside := outside / "model").mkdir()
    for each in (outside / "secret.csv", inside / "rates.csv"):
        each.write_text("t,k\n0,0.125\n9,0.125\n")
    (inside / "link.csv").symlink_to(outside / "secret.csv")
    (inside / "decay.epi").write_text(DECAY)
    return inside


@pytest.fixture(scope="module")
def address(folder):
    with epidyn.explore(folder / "decay.epi", browser=False) as page:
        yield urlsplit(page.address)


def request(address, path="", body=None, headers=None, root=None):
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=120)
    try:
        connection.request("GET" if body is None else "POST", (root or address.path) + path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers
    finally:
        connection.close()


def post(address, path, **fields):
    lines = request(address, path, json.dumps(fields))[1].splitlines()
    return {key: value for line in lines for key, value in json.loads(line).items()}


def answer(task, name="sir", **fields):
    """In this process."""
    source = open_source(name)
    parts = task(Question(source, Path.cwd(), {"text": source.text, **fields}))
    return {key: value for part in parts for key, value in part.items()}


def unpacked(text):
    return np.frombuffer(base64.b64decode(text), "<f8")


@pytest.mark.parametrize("path", ["", "main.js", "plotly.min.js", "source"])
def test_everything_needs_the_token(address, path):
    assert address.hostname == "127.0.0.1"
    assert request(address, path)[0] == 200
    for root in ("/", "/%C3%A9/", address.path[:-2] + "/", address.path[:-1] + "x/"):
        assert request(address, path, root=root)[0] == 403
    assert request(address, "tasks/run", json.dumps({"text": DECAY}), root="/")[0] == 403


def test_a_foreign_host_or_origin_is_refused(address):
    own = f"127.0.0.1:{address.port}"
    for headers in (
        {"Host": "other.test"},
        {"Host": f"other.test:{address.port}"},
        {"Origin": "null"},
        {"Origin": "http://other.test"},
        {"Origin": "http://127.0.0.1:1"},
    ):
        assert request(address, "source", headers=headers)[0] == 403
    for headers in ({"Origin": f"http://{own}"}, {"Host": f"localhost:{address.port}"}):
        assert request(address, "source", headers=headers)[0] == 200


def test_a_large_request_is_refused_whether_or_not_it_states_its_length(address):
    assert request(address, "tasks/run", b"", {"Content-Length": str(LARGEST_REQUEST + 1)})[0] == 413
    assert request(address, "tasks/run", iter([b" " * LARGEST_REQUEST, b" "]))[0] == 413


def test_only_the_pages_own_files_and_tasks_are_served(address):
    assert "default-src 'none'; script-src 'self';" in request(address)[2]["content-security-policy"]
    for path in ("decay.epi", "../routes.py", "..%2Froutes.py"):
        assert request(address, path)[0] == 404
    assert request(address, "tasks/other", "{}")[0] == 404
    for body in ("[", "[]", '{"text": 1}'):
        assert request(address, "tasks/run", body)[0] == 400


@pytest.mark.parametrize("name", ["../secret.csv", "../secrets.csv", "link.csv", "{}/../secret.csv"])
def test_no_file_outside_the_folder_is_read_or_hinted_at(address, folder, name):
    name = name.format(folder)
    tabled = DECAY.replace("0.5", f'table("{name}", "k")')
    for task, text in [("run", tabled), ("study", tabled), ("observed", f"{DECAY}data: {name}")]:
        error = post(address, f"tasks/{task}", text=text, study="analysis")["error"]
        assert "outside the model's folder" in error["message"]
        assert "secret" not in error["hint"]


def test_a_table_in_the_folder_is_read_and_read_again_when_it_changes(address, folder):
    for rate in (0.125, 0.25):
        (folder / "rates.csv").write_text(f"t,k\n0,{rate}\n9,{rate}\n")
        found = post(address, "tasks/run", text=DECAY.replace("0.5", 'table("rates.csv", "k")'), until=8)
        assert unpacked(found["series"]["I"])[-1] == pytest.approx(8 * np.exp(-8 * rate))


def test_a_save_must_name_the_version_that_it_replaces(address, folder):
    opened = json.loads(request(address, "source")[1])
    (folder / "decay.epi").write_bytes(changed := b"# changed\r\n")
    refused = post(address, "source", text=DECAY, version=opened["version"])
    assert refused["conflict"] and (folder / "decay.epi").read_bytes() == changed
    assert not post(address, "source", text=DECAY, version=refused["version"])["conflict"]
    assert (folder / "decay.epi").read_bytes() == DECAY.replace("\n", "\r\n").encode()


def test_a_built_in_model_sbml_or_a_manuscript_is_never_written():
    Path("paper.tex").write_text(r"\begin{equation} \frac{dI}{dt} = -k I \end{equation}")
    epidyn.convert("sir", "sir.xml")
    for source in (
        open_source("sir"),
        open_source("sir.xml"),
        open_source("paper.tex"),
        source_of(epidyn.load("sir")),
        source_of(epidyn.parse(DECAY)),
    ):
        with pytest.raises(epidyn.InputError, match="no file of its own"):
            save(source, DECAY)


def test_a_busy_port_is_an_error(address):
    done = command("explore", "--port", address.port, "--no-browser")
    assert (done.status, done.out) == (2, "")
    assert f"Port {address.port} cannot be used" in done.err


@pytest.mark.skipif(os.name != "posix", reason="it needs process groups")
def test_the_command_prints_its_address_first_and_leaves_nothing_after_ctrl_c():
    Path("decay.epi").write_text(DECAY)
    arguments = [sys.executable, "-m", "epidyn", "explore", "decay.epi", "--no-browser", "--set", "k=2"]
    with subprocess.Popen(
        arguments,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background job, as in CI, inherits an order to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as served:
        try:
            address = urlsplit(served.stdout.readline().removesuffix("\n"))
            opened = json.loads(request(address, "source")[1])
            served.send_signal(signal.SIGINT)
            out, err = served.communicate(timeout=60)
        finally:
            served.kill()
    assert "k = 2 " in opened["text"] and opened["saved"] == DECAY == Path("decay.epi").read_text()
    assert (served.returncode, out) == (130, "") and "Traceback" not in err
    with pytest.raises(ProcessLookupError):
        os.killpg(served.pid, 0)
    socket.create_server((address.hostname, address.port)).close()


@pytest.mark.parametrize("name", ["host-vector", "seiqrv-delay", "siqrv-caputo", "seir-ages"])
def test_the_quick_numbers_are_those_of_the_analysis(name):
    quick, found = answer(threshold.threshold, name), epidyn.analyze(epidyn.load(name))
    assert quick["r0"]["value"] == pytest.approx(found.r0.value, rel=1e-12)
    assert [each["stability"] for each in quick["equilibria"]["states"]] == [
        each.stability for each in found.equilibria
    ]


def test_a_model_without_infection_says_so_and_one_with_seasons_qualifies_its_r0():
    with pytest.raises(epidyn.InputError, match="No infection was found"):
        answer(threshold.threshold, text=DECAY)
    seasonal = open_source("sir").text.replace("beta*S", "beta*(1 + cos(t)/2)*S")
    assert answer(threshold.threshold, text=seasonal)["r0"]["proviso"] == "With the rates of t = 0"


def test_a_large_group_gets_few_sliders():
    text = "group p = 1..500\nb[p] = 0.3\nw[p] = p/500\nI[p](0) = 0\nI[7](0) = 2\nI[p]' = -b[p]*w[p]*I[p]\n"
    found = answer(outline.outline, text=text)["outline"]
    assert [each["name"] for each in found["sliders"]] == ["b", "I[7](0)"]
    assert found["withoutSliders"] == "w[p]"
    moved = answer(run.run, text=text, values={"b": 1}, until=10)
    assert unpacked(moved["series"]["I"])[-1] == pytest.approx(2 * np.exp(-10 * 7 / 500))


def test_the_values_and_the_end_time_are_written_among_the_comments():
    for text in (DECAY, DECAY + "until: 3  # days\n"):
        found = answer(texts.rewritten, text=text, values={"k": 0.25}, until=7)
        model = epidyn.parse(found["text"])
        assert (model.values, model.until, found["losesComments"]) == ({"k": 0.25}, 7, False)


def test_weekly_counts_beside_a_daily_rate_get_a_warning():
    rows = b"date,cases\n2021-01-08,5\n2021-01-15,9\n2021-01-22,20\n"
    file = {"name": "../weekly.csv", "content": base64.b64encode(rows).decode()}
    found = answer(observed.observed, text=open_source("sir").text + "start: 2021-01-01\n", file=file)
    assert unpacked(found["time"]).tolist() == [7, 14, 21]
    assert "rate per day, but the rows are 7 apart" in found["warnings"][-1]
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["seir", "multidose"])
def test_what_is_followed_agrees_with_a_search(name):
    model, random, provisional = epidyn.load(name), np.random.default_rng(0), 0
    values = model.values
    answer(threshold.threshold, name)
    for _ in range(12):
        values = {key: value * random.lognormal(0, 0.15) for key, value in values.items()}
        near = answer(threshold.threshold, name, values=values, isMoving=True)
        exact = answer(threshold.threshold, name, values=values)
        provisional += near.get("isProvisional", False)
        assert near["r0"]["value"] == pytest.approx(exact["r0"]["value"], rel=1e-9)
        for one, other in zip(near["equilibria"]["states"], exact["equilibria"]["states"], strict=True):
            assert (one["values"], one["stability"]) == (pytest.approx(other["values"], rel=1e-9), other["stability"])
    assert provisional >= 6
