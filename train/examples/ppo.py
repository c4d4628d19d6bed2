"""PPO in plain PyTorch for the eight core tasks of hydra-env. Copy this file, and change it.

    hydra-env sweep grade core --method ppo:learn --steps 200000 --seeds 0,1,2 --out mine.csv
    python ppo.py kserver-residual-k4-v0

In each task the agent rates *items*: the nodes of a tree, its leaves, or the corners of a cube.
With discrete actions it picks one item, and with continuous ones it gives a number to each. So one
small network rates all items alike, from what lies around each. All that it learns about one item
then holds for the others, and on trees that it has never met.

The first half of the file turns an observation into inputs for each item. The second half is PPO.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

import hydra_agents
import hydra_env


@dataclass(frozen=True)
class Settings:
    copies: int = 256
    """Environments that step side by side. Many cost hardly more than one."""
    rollout: int = 16
    """Steps of each copy between two updates."""
    epochs: int = 2
    batch: int = 512
    learning_rate: float = 0.01
    """It falls to 0 over the run, and so does `entropy`."""
    entropy: float = 0.01
    gamma: float = 0.99
    gae_lambda: float = 0.9
    clip: float = 0.2
    hidden: int = 32
    noise: float = 0.5
    """The standard deviation of a continuous action in training."""
    attack_every: int = 2
    """Updates between two attacks on an algorithm."""
    points: int = 5
    """Of the learning curve."""


ADVERSARY = Settings(
    copies=64, rollout=64, batch=256, learning_rate=0.005, entropy=0.2, gamma=1.0, gae_lambda=0.97
)
"""An adversary must save its costly moves for later, so it looks far ahead and explores much."""
ALGORITHM = Settings(learning_rate=0.003, entropy=0.3, gamma=0.9, gae_lambda=0.5, attack_every=3)
RESIDUAL = Settings(learning_rate=0.004, gamma=0.0, attack_every=4)
"""A residual environment pays at once for all that an action changes."""

DECAYS = 0.15, 0.4, 0.7
"""An item sees its surroundings at each of these scales: a weight is decay ** distance."""

Items = tuple[np.ndarray, np.ndarray]
"""By observation and item: its inputs, and whether the network should rate it."""
Look = Callable[[Any, np.ndarray], Items]


def inputs_of(own: list[Any], amounts: list[Any], nearby: Callable[[np.ndarray], Any]) -> Any:
    """Each item's `own` numbers; and of each amount, how much lies on it, near it, and in all."""
    tables = np.array(amounts, np.float32)
    totals = np.broadcast_to(tables.sum(axis=2, keepdims=True), tables.shape)
    logs = np.log(np.concatenate([tables, *nearby(tables), totals]) + 0.05) / 2
    columns = [np.broadcast_to(column, logs.shape[1:]) for column in own]
    return np.concatenate([columns, logs], dtype=np.float32).transpose(1, 2, 0)


def nearby_by(distances: np.ndarray) -> Callable[[np.ndarray], Any]:
    weights = np.array([decay**distances for decay in DECAYS], np.float32)
    return lambda tables: [tables @ one for one in weights]


def look_at_nodes(shown: dict[str, np.ndarray], masks: np.ndarray) -> Items:
    """The trees of a batch hang from one more root, so that one `Tree` sums over them all."""
    (count, width), parent = masks.shape, shown["parent"].astype(np.int64)
    above = np.where(parent < 0, parent.size, parent + width * np.arange(count)[:, None])
    forest = hydra_env.Tree(np.append(above, -1))

    def summed(over: Callable[[np.ndarray], np.ndarray], tables: np.ndarray) -> np.ndarray:
        flat = np.pad(tables.reshape(-1, parent.size), ((0, 0), (0, 1)))
        return over(flat)[:, :-1].reshape(tables.shape)

    def nearby(tables: np.ndarray) -> Iterator[np.ndarray]:
        """Sum up to each ancestor, and back down. The factor undoes what counts more than once."""
        for decay in DECAYS:
            fall, once = decay**depth, np.where(parent < 0, 1, 1 - decay**2)
            below = summed(forest.sum_below, tables * fall)
            yield fall * summed(forest.sum_above, once * below / fall**2)

    depth, level = (table[:-1].reshape(count, width) for table in (forest.depth, forest.level))
    left = (shown["status"] >= 0) & (shown["present"] > 0)
    leaves, nodes = masks * summed(forest.sum_below, np.array([left & (level == 0), left]))
    mass = (
        shown["mass"] * masks.sum(axis=1, keepdims=True) if "mass" in shown else shown["position"]
    )
    from_parent = np.take_along_axis(mass, parent.clip(0), axis=1)
    own = [level == 0, level / 4, from_parent, np.log(leaves.clip(1))]
    return inputs_of(own, [masks, leaves, nodes - leaves, mass], nearby), masks


def nodes_of(tree: hydra_env.Tree) -> Look:
    """A fixed tree is shown as a graph task would show it."""

    def look(shown: np.ndarray, masks: np.ndarray) -> Items:
        status, mass = np.hsplit(shown, 2)
        parent, present = np.broadcast_to(tree.parent, masks.shape), np.ones(masks.shape)
        graph = {"status": status, "mass": mass, "parent": parent, "present": present}
        return look_at_nodes(graph, masks)

    return look


def leaves_of(tree: hydra_env.Tree) -> Look:
    distances = tree.distance(tree.leaves[:, None], tree.leaves).astype(np.float32)
    nearby, depth = nearby_by(distances), tree.depth[tree.leaves]

    def look(shown: np.ndarray, masks: np.ndarray) -> Items:
        left, mass, killed = np.hsplit(shown, 3)
        own = [killed @ distances, left @ distances / left.sum(axis=1, keepdims=True)]
        own = [one / distances.mean() - 1 for one in own] + [depth - depth.mean()]
        own += [(mass * killed).sum(axis=1, keepdims=True) - 1, 2 * left * (mass - 1)]
        return inputs_of(own, [left, mass * left], nearby), masks

    return look


def corners_of(k: int, is_adversary: bool) -> Look:
    """With two points for each server, the configurations are the corners of a cube."""
    corners = np.arange(2**k)
    distances = sum((corners[:, None] ^ corners) >> server & 1 for server in range(k))
    nearby, neighbours = nearby_by(distances), corners[:, None] ^ 2 ** np.arange(k)

    def look(shown: np.ndarray, masks: np.ndarray) -> Items:
        if is_adversary:  # a request misses the opposite corner, so the tables are reversed
            mass, work = (table[:, ::-1] for table in np.hsplit(shown[:, : 2 * 2**k], 2))
            masks = work[:, neighbours].min(axis=2) > work  # any other request is free
            mass, own = mass * masks.sum(axis=1, keepdims=True), [shown[:, -2:-1]]
        else:  # the corner 0 was missed
            work, _, mass = np.hsplit(shown, 3)
            own = [distances[0] / 2 - 1, np.log(mass[:, :1] + 0.05)]
        height = np.rint(k * work)
        amounts = [masks, masks * mass, masks * np.exp(-height), height == 0]
        return inputs_of([*own, height / 2], amounts, nearby), masks

    return look


def look_for(task: hydra_agents.Task) -> Look:
    name = task.env_id.removeprefix("hydra_env/").removesuffix("-v0")
    if name.endswith("Graph"):
        return look_at_nodes
    if name in ("HydraAdversary", "HydraResidual"):
        tree = hydra_env.make_tree(task.kwargs["tree"])
        return nodes_of(tree) if task.is_adversary else leaves_of(tree)
    if name in ("KServerAdversary", "KServerResidual"):
        return corners_of(task.kwargs["k"], task.is_adversary)
    raise ValueError(f"this learner has no inputs for {name}: add a function like `nodes_of`")


def mlp(*sizes: int) -> nn.Sequential:
    layers = [one for pair in pairwise(sizes) for one in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


class Agent(nn.Module):
    """The actor rates each item. The critic sums up the items, and rates the observation."""

    def __init__(self, inputs: int, continuous: bool, settings: Settings) -> None:
        super().__init__()
        hidden, self.continuous, self.noise = settings.hidden, continuous, settings.noise
        self.actor, self.shortcut = mlp(inputs, hidden, hidden, 1), nn.Linear(inputs, 1)
        self.summand, self.critic = mlp(inputs, hidden), mlp(2 * hidden, 2 * hidden, 1)
        for last in self.actor[-1], self.shortcut:  # so it starts as random play, or as action 0
            nn.init.zeros_(last.weight)

    def ratings(self, inputs: Tensor, masks: Tensor) -> Tensor:
        rated = inputs[masks]
        found = (self.actor(rated) + self.shortcut(rated))[:, 0]
        table = torch.zeros(masks.shape).masked_scatter(masks, found)
        if self.continuous:  # only their differences matter, and the environment clips them
            return masks * (table - table.sum(1, keepdim=True) / masks.sum(1, keepdim=True))
        return table.masked_fill(~masks, -1e9)

    def value(self, inputs: Tensor, masks: Tensor) -> Tensor:
        parts = self.summand(inputs[masks]).relu()
        sums = torch.zeros(len(masks), parts.shape[1]).index_add(0, masks.nonzero()[:, 0], parts)
        return self.critic(torch.hstack([sums / masks.sum(1, keepdim=True), sums / 16]))[:, 0]

    def choose(self, inputs: Tensor, masks: Tensor, actions: Tensor | None = None) -> Any:
        """Draws actions, unless they are given. Gives them, their log-chances and the entropy."""
        ratings = self.ratings(inputs, masks)
        if self.continuous:
            actions = (
                ratings + self.noise * torch.randn(masks.shape) if actions is None else actions
            )
            log_chances = -(masks * (actions - ratings) ** 2).sum(1) / (2 * self.noise**2)
            return actions, log_chances, torch.zeros(len(masks))
        choice = torch.distributions.Categorical(logits=ratings, validate_args=False)
        actions = choice.sample() if actions is None else actions
        return actions, choice.log_prob(actions), choice.entropy()


class Rollouts:
    """Plays the copies of the environment on and on."""

    def __init__(self, envs: Any, look: Look, seed: int) -> None:
        self.envs, self.look = envs, look
        self.see(*envs.reset(seed=seed))

    def see(self, shown: Any, infos: dict[str, Any]) -> None:
        self.seen = [torch.as_tensor(one) for one in self.look(shown, infos["action_mask"] > 0)]

    @torch.no_grad()
    def collect(self, agent: Agent, settings: Settings) -> list[Tensor]:
        """By step: inputs, masks, actions, their log-chances, advantages and returns."""
        steps, outcomes = [], []
        for _ in range(settings.rollout):
            actions, log_chances, _ = agent.choose(*self.seen)
            steps.append((*self.seen, actions, log_chances, agent.value(*self.seen)))
            shown, rewards, ended, _, infos = self.envs.step(actions.numpy())
            outcomes.append(torch.tensor(np.array([rewards, ~ended]), dtype=torch.float32))
            self.see(shown, infos)
        *played, values = (torch.stack(column) for column in zip(*steps, strict=True))
        advantages, advantage, later = torch.empty_like(values), 0.0, agent.value(*self.seen)
        for step, (rewards, going) in reversed(list(enumerate(outcomes))):
            surprise = rewards + settings.gamma * going * later - values[step]
            advantage = surprise + settings.gamma * settings.gae_lambda * going * advantage
            advantages[step], later = advantage, values[step]
        centred = advantages - advantages.mean(1, keepdim=True)  # the copies share much luck
        return [column.flatten(0, 1) for column in (*played, centred, advantages + values)]


def update(
    agent: Agent, optimizer: Any, steps: list[Tensor], settings: Settings, left: float
) -> None:
    """`left` is the share of the run that is still to come."""
    optimizer.param_groups[0]["lr"] = settings.learning_rate * left
    for _ in range(settings.epochs):
        for rows in torch.randperm(len(steps[0])).split(settings.batch):
            inputs, masks, actions, before, advantages, returns = (one[rows] for one in steps)
            _, log_chances, entropy = agent.choose(inputs, masks, actions)
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
            ratios = (log_chances - before).exp()
            clipped = ratios.clamp(1 - settings.clip, 1 + settings.clip)
            gain = torch.minimum(ratios * advantages, clipped * advantages)
            error = (agent.value(inputs, masks) - returns) ** 2
            optimizer.zero_grad()
            (error - gain - settings.entropy * left * entropy).mean().backward()
            optimizer.step()


def learn(task: hydra_agents.Task, seed: int, steps: int) -> Iterator[tuple[int, Any]]:
    """Trains on the task, and now and then yields the steps so far and the policy."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    settings = (
        ADVERSARY if task.is_adversary else RESIDUAL if "Residual" in task.env_id else ALGORITHM
    )
    envs, look = task.make_vec(settings.copies, seed, autoreset_mode="same-step"), look_for(task)
    rollouts, continuous = Rollouts(envs, look, seed), isinstance(envs.action_space, spaces.Box)
    agent = Agent(rollouts.seen[0].shape[2], continuous, settings)
    optimizer = torch.optim.Adam(agent.parameters())

    @torch.no_grad()
    def policy(shown: Any, masks: np.ndarray) -> Tensor:
        ratings = agent.ratings(*(torch.as_tensor(one) for one in look(shown, masks)))
        return ratings if continuous else ratings.softmax(-1)

    size = settings.copies * settings.rollout
    updates = -(-steps // size)
    for done in range(updates):
        if done * settings.points % updates < settings.points:
            yield done * size, task.lift(policy)
        if done % settings.attack_every == 0:
            task.attack(envs, policy)  # an algorithm learns only from attacks on itself
        update(agent, optimizer, rollouts.collect(agent, settings), settings, 1 - done / updates)
    torch.save(agent.state_dict(), "agent.pt")
    yield updates * size, task.lift(policy)


if __name__ == "__main__":
    chosen = hydra_agents.tasks()[sys.argv[1]]
    for so_far, learned in learn(chosen, seed=0, steps=200_000):
        quick = hydra_agents.grade(learned, chosen, effort=1 / 16)
        print(f"{so_far:>7} steps: score {quick.score:.2f}")
