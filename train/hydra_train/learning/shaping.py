"""The rewards that our learners see. Infos, and every figure that we report, keep the true costs.

A step earns its reward plus the change in a potential. That adds the same amount to the return of
every episode, so the best policy stays the same.
"""

import numpy as np
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from hydra_agents.hydra.outlook import outlook
from hydra_env.hydra.rules import DEAD
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.instance import Instance


class Shaping(VecEnvWrapper):
    """Write `potential`. Rewards are scaled by the measured spread of their running sums."""

    def __init__(self, env: VecEnv) -> None:
        super().__init__(env)
        self._sums, self._spread = np.zeros(env.num_envs), RunningMeanStd()

    def potential(self, observations: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def note_end(self, info: dict) -> None:
        """Hears of each episode that ends."""

    def change(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return after - before

    def scaled(self, rewards: np.ndarray, ended: np.ndarray) -> np.ndarray:
        self._sums += rewards
        self._spread.update(self._sums)
        self._sums[ended] = 0
        return rewards / np.sqrt(self._spread.var + self._spread.mean**2 + 1e-8)

    def reset(self) -> np.ndarray:
        observations = np.asarray(self.venv.reset())
        self._now, self._sums[:] = self.potential(observations), 0
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        before, self._now = self._now, self.potential(np.asarray(observations))
        after = self._now * ~ended
        for row in np.flatnonzero(ended):
            self.note_end(infos[row])
            if infos[row].get("TimeLimit.truncated"):  # the game goes on, though the episode ends
                after[row] = self.potential(infos[row]["terminal_observation"][None])[0]
        return observations, self.scaled(rewards + self.change(before, after), ended), ended, infos


class GainOverRandom(Shaping):
    """For the Hydra adversary: the potential is roughly what a random order would still get.

    Most of a return is the same for every order. Taking that out leaves what the agent can change.
    """

    def __init__(self, env: VecEnv, tree: Tree) -> None:
        super().__init__(env)
        self.tree = tree

    def potential(self, observations: np.ndarray) -> np.ndarray:
        tree = self.tree
        rank = tree.sum_below((observations[:, : tree.size] != DEAD) & (tree.level == 0))
        return outlook(tree, rank, observations[:, tree.size :])


class SavingOverRandom(GainOverRandom):
    """The same for the Hydra algorithm, whose rewards are the costs' negatives."""

    def potential(self, observations: np.ndarray) -> np.ndarray:
        return -super().potential(observations)


class ChargeForBudget(Shaping):
    """For the k-server adversary: a request is charged for the OPT budget that it uses.

    Budget is used as the work function rises, and its price is the usual return.
    """

    def __init__(self, env: VecEnv, instance: Instance, opt_budget: int) -> None:
        super().__init__(env)
        self.instance, self.opt_budget, self.price = instance, opt_budget, 0.0

    def potential(self, observations: np.ndarray) -> np.ndarray:
        size = self.instance.size
        excess = self.instance.k * observations[:, size : 2 * size].mean(axis=1)
        return observations[:, 4 * size] - excess / self.opt_budget

    def note_end(self, info: dict) -> None:
        self.price += 0.001 * (info["total_cost"] - self.price)

    def change(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return self.price * (after - before)

    def scaled(self, rewards: np.ndarray, ended: np.ndarray) -> np.ndarray:
        return rewards  # a request costs about 1 against any algorithm


class CreditForOpt(VecEnvWrapper):
    """For the k-server algorithm: each rise of OPT earns what a rise usually costs.

    The requests are fixed in advance, so that adds the same for every policy. Without it a value
    would depend on how much of the episode is left, which the agent cannot see.
    """

    def __init__(self, env: VecEnv) -> None:
        super().__init__(env)
        self._opt, self._paid, self._risen = np.zeros(env.num_envs), 0.0, 0.0

    def reset(self) -> np.ndarray:
        self._opt[:] = 0
        return np.asarray(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        opt = np.array([info["opt"] for info in infos])
        rises, self._opt = opt - self._opt, opt * ~ended
        self._paid = 0.999 * self._paid - rewards.sum()
        self._risen = 0.999 * self._risen + rises.sum()
        return observations, rewards + rises * self._paid / max(self._risen, 1), ended, infos
