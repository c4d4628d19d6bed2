"""The rewards that our learners see. Infos, and every figure that we report, keep the true costs.

A step earns its reward plus the change in a potential. That adds the same amount to the return of
every episode, so the best policy stays the same.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from hydra_agents.hydra.attacks.remaining_cost import cost_from, remaining_cost
from hydra_agents.hydra.learned.tree_net import Graphs
from hydra_env.envs.episodes import Setting, row_of
from hydra_env.hydra.rules import DEAD
from hydra_env.hydra.run import split_observation
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.envs.observations import split_adversary_view


@dataclass
class Measured:
    """What a shaping has found out about its game. A critic's values rest on it."""

    spread: RunningMeanStd = field(default_factory=RunningMeanStd)
    price: float = 0.0
    paid: float = 0.0
    risen: float = 0.0


class Shaping(VecEnvWrapper):
    def __init__(self, env: VecEnv) -> None:
        super().__init__(env)
        self.measured = Measured()

    def begin(self, observations: Any) -> None:
        """Episodes start from these observations."""
        raise NotImplementedError

    def reset(self) -> Any:
        observations = self.venv.reset()
        self.begin(observations)
        return observations


class PotentialShaping(Shaping):
    """Write `potential`. Rewards are scaled by the measured spread of their running sums."""

    endless = False
    """Whether each episode stands for a game that goes on, and not only one that a limit cuts."""

    def begin(self, observations: Any) -> None:
        self._now, self._sums = self.potential(observations), np.zeros(self.num_envs)

    def potential(self, observations: Any) -> np.ndarray:
        raise NotImplementedError

    def note_end(self, info: dict) -> None:
        """Hears of each episode that ends."""

    def change(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return after - before

    def scaled(self, rewards: np.ndarray, ended: np.ndarray) -> np.ndarray:
        spread = self.measured.spread
        self._sums += rewards
        spread.update(self._sums)
        self._sums[ended] = 0
        return rewards / np.sqrt(spread.var + spread.mean**2 + 1e-8)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        before, self._now = self._now, self.potential(observations)
        after = self._now * ~ended
        for row in np.flatnonzero(ended):
            self.note_end(infos[row])
            if self.endless or infos[row].get("TimeLimit.truncated"):
                after[row] = self.potential(row_of(infos[row]["terminal_observation"], None))[0]
        return observations, self.scaled(rewards + self.change(before, after), ended), ended, infos


class GainOverRandom(PotentialShaping):
    """For the Hydra adversary: the potential is roughly what a random order would still get.

    Most of a return is the same for every order. Taking that out leaves what the agent can change.
    """

    def __init__(self, env: VecEnv, tree: Tree) -> None:
        """A graph observation brings its own tree."""
        super().__init__(env)
        self.tree = tree

    def potential(self, observations: Any) -> np.ndarray:
        if isinstance(observations, dict):
            graphs = Graphs(observations)
            rank, leaves = graphs.sum_below(graphs.leaves & (graphs.status != DEAD), graphs.leaves)
            descent = graphs.sum_below(leaves)[0] / leaves.clip(1) - 1
            return cost_from(rank, rank.max(axis=1), (graphs.mass * descent).sum(axis=1))
        tree, (status, mass) = self.tree, split_observation(observations)
        return remaining_cost(tree, tree.sum_below((status != DEAD) & (tree.level == 0)), mass)


class SavingOverRandom(GainOverRandom):
    """The same for the Hydra algorithm, whose rewards are the costs' negatives."""

    def potential(self, observations: Any) -> np.ndarray:
        return -super().potential(observations)


class ChargeForBudget(PotentialShaping):
    """For the k-server adversary: a request is charged for the OPT budget that it uses.

    Budget is used as the work function rises, and its price is the usual return.
    """

    def __init__(self, env: VecEnv, setting: Setting) -> None:
        super().__init__(env)
        self.instance, self.opt_budget = setting.instance, setting.budget.opt
        self.endless = setting.free_requests == "auto"  # that network sees no budget

    def potential(self, observations: Any) -> np.ndarray:
        shown = split_adversary_view(self.instance, observations)
        return shown.opt_left - self.instance.k * shown.excess.mean(axis=1) / self.opt_budget

    def note_end(self, info: dict) -> None:
        self.measured.price += 0.001 * (info["total_cost"] - self.measured.price)

    def change(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return self.measured.price * (after - before)

    def scaled(self, rewards: np.ndarray, ended: np.ndarray) -> np.ndarray:
        return rewards  # a request costs about 1 against any algorithm


class CreditForOpt(Shaping):
    """For the k-server algorithm: each rise of OPT earns what a rise usually costs.

    The requests are fixed in advance, so that adds the same for every policy. Without it a value
    would depend on how much of the episode is left, which the agent cannot see.
    """

    def begin(self, observations: Any) -> None:
        self._opt = np.zeros(self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        opt = np.array([info["opt"] for info in infos])
        rises, self._opt = opt - self._opt, opt * ~ended
        measured = self.measured
        measured.paid = 0.999 * measured.paid - rewards.sum()
        measured.risen = 0.999 * measured.risen + rises.sum()
        return observations, rewards + rises * measured.paid / max(measured.risen, 1), ended, infos


def shaped(env: VecEnv, setting: Setting) -> Shaping:
    """`env` with the rewards that our network for it learns from."""
    if setting.name.startswith("HydraAdversary"):
        return GainOverRandom(env, setting.instance)
    if setting.name == "KServerAdversary":
        return ChargeForBudget(env, setting)
    if setting.name == "KServerAlgorithm":
        return CreditForOpt(env)
    return SavingOverRandom(env, setting.instance)
