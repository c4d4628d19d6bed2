"""Draws the pictures in docs/images."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import gymnasium as gym
from PIL import Image

import hydra_env
from hydra_train.cli import main

IMAGES = Path(__file__).resolve().parent / "images"
SCENES = {
    "HydraAdversary": ("random", 30),
    "HydraAlgorithm": ("herc", 5),
    "HydraDistribution": ("uniform", 24),
    "HydraAdversaryGraph": ("random", 14),
    "HydraAlgorithmGraph": ("herc", 3),
    "KServerAdversary": ("pretrained", 21),
    "KServerAlgorithm": ("harmonic", 4),
}

if __name__ == "__main__":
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
