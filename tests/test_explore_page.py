"""The page of `explore`, in Chromium."""

import contextlib
import math
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
from kit import program
from playwright.sync_api import expect, sync_playwright

import epidyn

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
SIS = """title: SIS
start: 2021-01-01
until: 20
beta  = 0.5 in [0, 2]   # per day
gamma = 0.25
S(0) = 1000 - I(0)
I(0) = 10
S -> I : beta*S*I/1000
I -> S : gamma*I
"""
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    (path := tmp_path_factory.mktemp("explore") / "sis.epi").write_text(SIS)
    return path


@pytest.fixture(scope="module")
def served(file):
    with epidyn.explore(file, browser=False) as page:
        yield page


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=FLAGS)


@pytest.fixture
def page(browser, served, file):
    """Every test also finds that no script fails, the policy blocks nothing, and no request goes elsewhere."""
    file.write_text(SIS)
    faults, own = [], (served.address, "data:", "blob:")
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.set_default_timeout(120_000)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(served.address)
        settled(page, "run")
        yield page
    assert faults == []


def settled(page, *regions):
    for region in regions or ("run", "r0", "equilibria"):
        page.wait_for_selector(f"#{region}[data-state=current]", state="attached")


def box(page, name):
    return page.get_by_label(f"{name}, as a number")


def give(page, name, value):
    box(page, name).fill(str(value))
    box(page, name).press("Enter")


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def curves(page):
    return page.evaluate("Object.fromEntries(plot.data.map(({name, x, y}) => [name, {x: [...x], y: [...y]}]))")


def logistic(beta, time=20, gamma=0.25):
    level = 1000 * (1 - gamma / beta)
    return pytest.approx(level / (1 + (level / 10 - 1) * math.exp((gamma - beta) * time)), rel=1e-6)


def drop(page, name, content):
    script = "([name, content]) => { const held = new DataTransfer(); held.items.add(new File([content], name)); return held }"
    page.dispatch_event("#plot", "drop", {"dataTransfer": page.evaluate_handle(script, [name, content])})


def downloaded(page, name):
    with page.expect_download() as download:
        click(page, name)
    return Path(download.value.path())


def test_the_results_follow_the_sliders_beside_a_pinned_baseline(page):
    click(page, "Pin baseline")
    page.get_by_role("slider", name="beta").fill("100")
    give(page, "until", 10)
    settled(page)
    assert curves(page)["I"]["y"][-1] == logistic(1, 10)
    assert curves(page)["I (baseline)"]["y"][-1] == logistic(0.5)
    assert page.inner_text("#r0-value") == "4" and "baseline has 2" in page.inner_text("#r0")
    assert " ".join(page.inner_text("#equilibria tbody").split()).endswith("unstable stable S 1,000 250 I 0 750")
    give(page, "beta", "1/8")
    give(page, "I(0)", 100)
    settled(page)
    assert page.inner_text("#r0-value") == "0.5" and "endemic" not in page.inner_text("#equilibria")
    assert box(page, "S(0)").input_value() == "900"


def test_a_slow_reply_never_overwrites_a_newer_one(page):
    settled(page)
    held = []
    page.route(
        "**/tasks/*",
        lambda route: (
            held.append((route, route.fetch())) if '"beta":0.75' in route.request.post_data else route.continue_()
        ),
    )
    give(page, "beta", 0.75)
    while len(held) < 2:
        page.wait_for_timeout(20)
    assert page.get_attribute("#r0", "data-state") == page.get_attribute("#run", "data-state") == "waiting"
    give(page, "beta", 1.5)
    settled(page)
    for route, response in held:
        route.fulfill(response=response)
    settled(page, "findings")
    assert page.inner_text("#r0-value") == "6" and curves(page)["I"]["y"][-1] == logistic(1.5)


def test_a_fault_is_marked_and_the_last_results_stay_as_stale(page):
    page.fill("#text", SIS.replace("gamma*I", "gama*I"))
    expect(page.locator("#backdrop mark")).to_have_text("gama")
    assert "Line 9" in page.inner_text("#text-problem") and "Did you mean 'gamma'?" in page.inner_text("#text-problem")
    assert page.get_attribute("#run", "data-state") == "stale" and curves(page)["I"]["y"][-1] == logistic(0.5)
    page.fill("#text", SIS.replace("0.25", "?"))
    expect(page.locator("#run-obstacle")).to_contain_text("One value is still open: gamma")
    assert box(page, "gamma").input_value() == "" and page.locator("#backdrop mark").count() == 0
    give(page, "gamma", 0.1)
    settled(page)
    assert page.inner_text("#r0-value") == "5" and page.inner_text("#run-obstacle") == ""


def test_dropped_data_is_set_at_the_models_dates_or_says_what_it_needs(page):
    drop(page, "cases.csv", "date,place,I\n2021-01-03,a,14\n2021-01-03,b,2\n2021-01-06,a,30\n2021-01-06,b,3\n")
    expect(page.locator("#data-problem")).to_contain_text("--sum")
    page.get_by_label("--sum").check()
    expect(page.locator("#data-account")).to_contain_text("2021-01-01, is t = 0")
    page.wait_for_function("() => plot.data.some(({ mode }) => mode === 'markers')")
    assert curves(page)["I (data)"] == {"x": [2, 5], "y": [16, 33]}


def test_the_file_changes_only_on_save_and_not_over_anothers_changes(page, file):
    give(page, "beta", 0.75)
    moved = SIS.replace("0.5 in", "0.75 in")
    assert downloaded(page, "Download model").read_text() == moved
    assert "<svg" in downloaded(page, "Download the plot as SVG").read_text()
    assert downloaded(page, "Download the plot as PNG").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in downloaded(page, "Download the flow diagram as SVG").read_text()
    assert file.read_text() == SIS
    file.write_text(SIS + "# mine\n")
    click(page, "Save")
    expect(page.locator("#confirm")).to_be_visible()
    assert file.read_text().endswith("# mine\n")
    click(page, "Save anyway")
    expect(page.locator("#file-state")).to_have_text("sis.epi · saved")
    assert file.read_text() == page.input_value("#text") == moved


def test_cancel_ends_a_studys_process_and_another_can_follow(page):
    def children():
        return {child.pid for child in psutil.Process().children()}

    settled(page, "findings")
    before = children()
    page.locator("#stochastic [name=runs]").evaluate("input => input.value = 1000000")
    page.get_by_role("tab", name="Stochastic").click()
    while not (started := children() - before):
        page.wait_for_timeout(20)
    give(page, "beta", 1)
    settled(page)
    click(page, "Cancel")
    expect(page.locator("#stochastic")).to_contain_text("Cancelled.")
    with contextlib.suppress(psutil.NoSuchProcess):
        assert psutil.wait_procs([psutil.Process(pid) for pid in started], timeout=30)[1] == []
    page.get_by_role("tab", name="Bifurcation").click()
    expect(page.locator("#bifurcation figure").first).to_be_visible()
    assert "0.25" in page.text_content("#bifurcation .findings")
    give(page, "gamma", 0.5)
    expect(page.locator("#bifurcation")).to_contain_text("earlier values")


def test_the_report_leaves_as_a_download(page, file):
    page.get_by_role("tab", name="Report").click()
    archive = zipfile.ZipFile(downloaded(page, "Download it, with its LaTeX and figures"))
    assert {"sis-report/report.html", "sis-report/report.tex"} <= set(archive.namelist())
    assert list(file.parent.iterdir()) == [file]


def test_markup_stays_text_and_nothing_overflows_a_phone(page):
    markup = "<a href='/x'><b>x</b></a><img src=x onerror=alert(1)>" + "w" * 60
    page.set_viewport_size({"width": 390, "height": 844})
    page.fill(
        "#text", SIS.replace("SIS", markup).replace("0.25", f'0.25 "{markup}"').replace("= 10\n", f'= 10 "{markup}"\n')
    )
    drop(page, "<b>.csv", f"t,{markup}\n1,2\n2,3\n3,5\n")
    expect(page.locator("#data-legend")).to_have_text(markup)
    settled(page, "description", "findings")
    assert page.inner_text("h1") == markup
    assert markup in "".join(ElementTree.parse(downloaded(page, "Download the plot as SVG")).getroot().itertext())
    assert page.locator("[onerror], a[href='/x'], b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_by_keyboard_alone(page):
    def tab_to(locator):
        for _ in range(60):
            page.keyboard.press("Tab")
            if locator.evaluate("each => each === document.activeElement"):
                return
        pytest.fail("It cannot be reached.")

    tab_to(page.get_by_role("slider", name="beta"))
    page.keyboard.press("End")
    settled(page)
    assert page.inner_text("#r0-value") == "8"
    tab_to(page.get_by_role("button", name="S", exact=True))
    page.keyboard.press("Space")
    page.wait_for_function("() => plot.data.length === 1")
    tab_to(page.get_by_role("tab", name="Model"))
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    expect(page.locator("#analysis")).to_contain_text("Equilibria and local stability")


def test_pasted_latex_asks_for_its_open_values_and_provisional_results_are_confirmed(page):
    click(page, "Paste LaTeX")
    page.get_by_label("LaTeX", exact=True).fill(
        r"""\begin{align} \frac{dS}{dt} &= \Lambda - \beta S I - \mu S \\ \frac{dI}{dt} &= \beta S I - (\gamma + \mu) I \end{align}
        with $\Lambda = 10$, $\gamma = 0.4$, $\mu = 0.1$, $S(0) = 90$ and $I(0) = 10$."""
    )
    click(page, "Read it")
    expect(page.locator("#run-obstacle")).to_contain_text("One value is still open: beta")
    expect(page.locator("#latex-notices")).to_be_visible()
    for beta, r0 in ((0.01, "2"), (0.0125, "2.5")):
        give(page, "beta", beta)
        settled(page)
        assert page.inner_text("#r0-value") == r0 and "may be others" not in page.inner_text("#equilibria")
    click(page, "Bring back the earlier text")
    assert page.input_value("#text") == SIS
