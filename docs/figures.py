"""Draws the pictures in docs/images."""

import contextlib
import csv
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import gymnasium as gym
from PIL import Image
from playwright.sync_api import Page, sync_playwright

import hydra_agents
import hydra_env
from hydra_env.envs import canvas
from hydra_train.cli import main
from hydra_train.reports.baselines import plot_curves

IMAGES = Path(__file__).resolve().parent / "images"
SCENES = {
    "HydraAdversary": ("random", 30),
    "HydraAlgorithm": ("herc", 5),
    "HydraDistribution": ("uniform", 24),
    "HydraAdversaryGraph": ("random", 14),
    "HydraAlgorithmGraph": ("herc", 3),
    "KServerAdversary": ("pretrained", 21),
    "KServerAlgorithm": ("harmonic", 4),
    "HydraResidual": ("pretrained", 12),
    "KServerResidual": ("work-function:ties=random", 6),
}
PLOTTED = {
    "the reduction": "reduction",
    "repair": "repair",
    "random ties": "work-function:ties=random",
    "learned": "pretrained",
}


def ratios() -> None:
    """Plots the table of k-server ratios in the page of results, beside the optimum."""
    text = (IMAGES.parent / "reference/results.md").read_text("utf-8")
    table = text.partition("## k-server ratios")[2].partition("###")[0]
    rows = {
        name.strip("`"): cells.split("|")
        for name, cells in re.findall(r"^\| (.+?) \|(.*)\|", table, re.M)
    }
    optima = [hydra_agents.optimal_ratio(k) for k in (3, 4, 5)]
    with canvas.drawing(layout="constrained") as figure:
        axes = figure.add_subplot(xlabel="number of servers, k", ylabel="competitive ratio")
        looks = zip(PLOTTED.items(), canvas.COLOURS, canvas.MARKERS, strict=False)
        for (label, name), colour, marker in looks:
            known = {int(k): c for k, c in zip(rows["k"], rows[name], strict=True) if "." in c}
            values = {k: float(cell.strip(" *")) for k, cell in known.items()}
            exact = {k: values[k] for k in known if "**" in known[k]}
            look = {"color": colour, "marker": marker}
            axes.plot(list(values), list(values.values()), mfc="white", label=label, **look)
            axes.plot(list(exact), list(exact.values()), linestyle="", **look)
        lower, upper = ([getattr(found, end) for found in optima] for end in ("lower", "upper"))
        axes.fill_between([3, 4, 5], lower, upper, color="black", label="best possible")
        axes.set_yscale("log")
        axes.set_yticks(ticks := [3, 4, 6, 10, 15, 20, 30], map(str, ticks))
        axes.minorticks_off()
        axes.legend(loc="upper left", title="hollow: attacked; filled: exact")
        canvas.save(figure, IMAGES / "ratios.png")


@contextlib.contextmanager
def screenshot(html: Path, picture: Path) -> Iterator[Page]:
    """Opens a replay, and takes its picture once the caller has gone to a step."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 800})
        page.goto(html.as_uri())
        yield page
        page.mouse.move(0, 0)
        above_the_notes = page.locator("footer").bounding_box()["y"]
        clip = {"x": 0, "y": 0, "width": 1100, "height": above_the_notes}
        page.screenshot(path=picture, full_page=True, clip=clip)


def replays() -> None:
    """A replay for the site's first page, its worst step, and a step of the first tutorial."""
    hydra_agents.explain("uniform", tree="factorial:3").save(IMAGES / "replay.html")
    with screenshot(IMAGES / "replay.html", IMAGES / "replay.png") as page:
        page.locator("#worst button").first.click()
    tutorial = (IMAGES.parent / "tutorials/hydra.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(re.findall(r"```python\n(.*?)```", tutorial, re.S)), {})
        with screenshot(Path(folder, "why.html"), IMAGES / "tutorial.png") as page:
            for key in "Home", "ArrowRight", "ArrowRight":
                page.keyboard.press(key)


def baselines() -> None:
    with (IMAGES.parent / "baselines.csv").open(encoding="utf-8") as rows:
        plot_curves(csv.DictReader(rows), IMAGES / "baselines.png")


def environments() -> None:
    for name, (policy, steps) in SCENES.items():
        env = gym.make(f"hydra_env/{name}-v0", render_mode="rgb_array")
        actor = hydra_env.make_actor(env, policy, seed=0)
        env.reset(seed=0)
        for _ in range(steps):
            env.step(actor.act())
        Image.fromarray(env.render()).save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    replays()
    ratios()
    baselines()
    environments()
    raise SystemExit(main(["render", "--adversary=pretrained", f"--out={IMAGES / 'hydra.gif'}"]))
