"""`python -m hydra_train.ship RUN NAME` makes a run one of the shipped agents."""

from pathlib import Path

import typer

from hydra_agents.networks.runs import SHIPPED, load_run, part, save_run, under


def ship(folder: Path, name: str) -> None:
    run = load_run(folder)
    if not name.startswith(run.card["role"]):
        raise typer.BadParameter(f"the name must start with {run.card['role']}")
    (SHIPPED / name).mkdir(parents=True, exist_ok=True)
    save_run(SHIPPED / name, run.card, under("policy", part(run.tensors, "policy")))


if __name__ == "__main__":
    typer.run(ship)
