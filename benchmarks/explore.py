"""The page of `explore` in Chromium: from a slider's input event until each result of that value has been drawn."""

import shutil
import sys

import numpy as np
from measuring import processor
from playwright.sync_api import sync_playwright

import epidyn
from epidyn._model.groups.outline import outline_of

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
PARTS = ("run", "r0", "equilibria")
MOVES, WARM_UP, TARGET = 40, 5, 50

# Each move is to a new value of the next slider. Reading a height makes the browser lay the change out first.
MOVE = """async ([count, parts]) => {
  const tracks = [...document.querySelectorAll("[type=range]")].slice(0, -1);
  const moves = [];
  for (let k = 0; k < count; k++) {
    await new Promise((resolve) => setTimeout(resolve, 60));
    const track = tracks[k % tracks.length];
    track.valueAsNumber += track.valueAsNumber > 150 ? -3 : 3;
    const began = performance.now();
    track.dispatchEvent(new Event("input"));
    moves.push(await Promise.all(parts.map((part) => new Promise((resolve) => {
      const region = document.getElementById(part);
      const watcher = new MutationObserver(() => {
        if (region.dataset.state === "waiting") return;
        watcher.disconnect();
        resolve(region.offsetHeight && performance.now() - began);
      });
      watcher.observe(region, { attributeFilter: ["data-state"] });
    }))));
  }
  return moves;
}"""


def milliseconds(browser, name):
    with (
        epidyn.explore(name, browser=False) as served,
        browser.new_page(viewport={"width": 1440, "height": 900}) as page,
    ):
        page.goto(served.address)
        page.wait_for_function("() => !document.querySelector('[data-state=waiting]')", timeout=120_000)
        return np.array(page.evaluate(MOVE, [WARM_UP + MOVES, PARTS]))[WARM_UP:]


def is_ordinary(model):
    return model.order is None and not outline_of(model).equations.lags


def main(names):
    print(f"On {processor()}, in ms. Each is the median of {MOVES} moves, and then the 90th percentile:\n")
    print("| model | run | R0 | equilibria | target |\n|---|---|---|---|---|")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for name in names:
            medians, highs = np.percentile(milliseconds(browser, name), [50, 90], axis=0)
            cells = " | ".join(f"{median:.0f}, {high:.0f}" for median, high in zip(medians, highs, strict=True))
            print(f"| {name} | {cells} | {TARGET if is_ordinary(epidyn.load(name)) else 'none'} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or epidyn.models())
