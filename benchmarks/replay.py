"""The size of a replay's page, and how long Chromium takes to open it and to draw a step.

It needs the extra [browser], and chromium on the path. Exits with 1 if a target is missed.
"""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from hydra_agents import explain
from hydra_train.reports.tables import Table

CASES = {
    "factorial:4": ("uniform", {"tree": "factorial:4"}),
    "factorial:5": ("uniform", {"tree": "factorial:5"}),
    "random:1000,1": ("uniform", {"tree": "random:1000,1"}),
    "factorial:6": ("uniform", {"tree": "factorial:6"}),
    "k = 10": ("harmonic", {"k": 10}),
}
MOST_KB, MOST_MS = {"factorial:4": 300}, {"random:1000,1": 100}
FLAGS = ["--disable-gpu"]  # without a graphics card, Chromium would emulate one, which is slower
# From the event until the frame that shows it is done, for 40 steps all over the game.
STEPS = """async () => {
  const [slider, times] = [document.getElementById("slider"), []];
  for (let i = 1; i <= 40; i++) {
    const began = performance.now();
    slider.value = Math.round((i * slider.max) / 40);
    slider.dispatchEvent(new Event("input"));
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    times.push(performance.now() - began);
  }
  return times;
}"""


def main() -> int:
    rows = []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for name, (policy, where) in CASES.items():
            path, began = Path(folder, "replay.html"), time.perf_counter()
            explain(policy, adversary="random", **where).save(path)
            written, page = time.perf_counter(), browser.new_page()
            page.goto(path.as_uri())
            page.wait_for_selector(".picture path", state="attached")
            seconds = written - began, time.perf_counter() - written
            kb, ms = path.stat().st_size // 1000, round(np.median(page.evaluate(STEPS)))
            met = kb <= MOST_KB.get(name, kb) and ms <= MOST_MS.get(name, ms)
            rows.append([name, kb, *(f"{part:.1f}" for part in seconds), ms, met])
            page.close()
    columns = ["game", "kB", "seconds to write", "to open", "ms a step", "targets met"]
    print(Table("Replays", columns, rows).text())
    return int(not all(row[-1] for row in rows))


if __name__ == "__main__":
    raise SystemExit(main())
