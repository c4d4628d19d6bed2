"""Draws the pictures in docs/images."""

import contextlib
import csv
import re
import shutil
import tempfile
from pathlib import Path

import gymnasium as gym
from PIL import Image
from playwright.sync_api import sync_playwright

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
PLOTTED = "pretrained", "work-function:ties=random", "repair", "reduction", "work-function"


def leaderboard() -> None:
    """Plots the table in ratios.md, beside the optimum."""
    text = (IMAGES.parent / "ratios.md").read_text("utf-8")
    text = text.partition("## The leaderboard")[2].partition("###")[0]
    rows = {
        name.replace("`", ""): [float(x) for x in re.findall(r"[\d.]+", cells)]
        for name, cells in re.findall(r"^\| (.+?) \|(.*)", text, re.M)
    }
    optima = [hydra_agents.optimal_ratio(k) for k in (3, 4, 5)]
    with canvas.drawing(layout="constrained") as figure:
        axes = figure.add_subplot(xlabel="k", ylabel="competitive ratio", yscale="log")
        for name, colour, marker in zip(PLOTTED, canvas.COLOURS, canvas.MARKERS, strict=False):
            ks = rows["k"][: len(rows[name])]
            axes.plot(ks, rows[name], color=colour, marker=marker, label=name)
            if bounds := rows.get(f"proved of {name}: at most"):
                axes.plot(ks, bounds, "--", color=colour, label=f"{name}, proved upper bound")
        lower, upper = ([getattr(found, end) for found in optima] for end in ("lower", "upper"))
        axes.fill_between([3, 4, 5], lower, upper, color="black", label="the optimum")
        axes.set_yticks(ticks := [3, 5, 10, 20, 50, 100, 200], map(str, ticks))
        axes.minorticks_off()
        figure.legend(loc="outside right upper")
        canvas.save(figure, IMAGES / "ratios.png")


def replay() -> None:
    """A replay for the site's first page, and a screenshot of its worst step for the README."""
    found = hydra_agents.explain("uniform", tree="factorial:3")
    found.save(IMAGES / "replay.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 800})
        page.goto((IMAGES / "replay.html").as_uri())
        page.locator("#worst button").first.click()
        page.mouse.move(0, 0)
        above_the_notes = page.locator("footer").bounding_box()["y"]
        clip = {"x": 0, "y": 0, "width": 1100, "height": above_the_notes}
        page.screenshot(path=IMAGES / "replay.png", full_page=True, clip=clip)


if __name__ == "__main__":
    replay()
    leaderboard()
    with (IMAGES.parent / "baselines.csv").open(encoding="utf-8") as rows:
        plot_curves(csv.DictReader(rows), IMAGES / "baselines.png")
    for name, (policy, steps) in SCENES.items():
        env = gym.make(f"hydra_env/{name}-v0", render_mode="rgb_array")
        actor = hydra_env.make_actor(env, policy, seed=0)
        env.reset(seed=0)
        for _ in range(steps):
            env.step(actor.act())
        Image.fromarray(env.render()).save(IMAGES / f"{name}.png", optimize=True)
    tutorial = re.findall(r"```python\n(.*?)```", (IMAGES.parent / "tutorial.md").read_text(), re.S)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(tutorial), {})
        shutil.copy("comparison.png", IMAGES)
    raise SystemExit(main(["render", "--adversary=pretrained", f"--out={IMAGES / 'hydra.gif'}"]))
