"""The paper's algorithm G (section 3.4): a Hydra game on the factorial tree in each phase.

Tree nodes are configuration spaces, and G keeps its servers in the space where the Hydra
algorithm is. Within a request, internal nodes die before leaves and the servers move once, to the
final space. The request that ends a phase is served by a uniformly random server.

`ReductionPlayer` is G as the paper tells it, for one play. `Reduction` gets its exact expected cost
more quickly: node by node in `over_tree.py`, and under HERC without the tree in `over_herc.py`.
"""

import math
from operator import eq

import numpy as np

from hydra_agents.hydra.algorithms.herc import Herc
from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.kserver.algorithms.reduction.over_herc import MergedCoins, MergedRun
from hydra_agents.kserver.algorithms.reduction.over_tree import TreeCoins, TreeRun
from hydra_agents.kserver.algorithms.reduction.spaces import FREE, enter, translate
from hydra_env.declarations import is_changed, lapses
from hydra_env.errors import TooLargeError
from hydra_env.hydra import player as hydra_player
from hydra_env.hydra.policy import HydraAlgorithmLike, make_algorithm
from hydra_env.hydra.rules import HydraGames
from hydra_env.hydra.specs import make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Instance, Points
from hydra_env.kserver.offline.optimum import MAX_WORK
from hydra_env.kserver.player import KServerPlayer, PlayerAlgorithm
from hydra_env.kserver.protocol import KServerAlgorithm, repairs
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import KServerRun
from hydra_env.players.coins import Coins
from hydra_env.players.copying import begun
from hydra_env.rows import FIRST

MAX_TREE_SERVERS = 7
MAX_SPACES = 2**21
_MOST_SERVERS_FOR_HERC = 9
"""A larger factorial tree has too many nodes."""


class ReductionPlayer(KServerPlayer):
    """G over a Hydra player. With `lazy` it follows G in thought, and moves only when it must."""

    shared = ("prototype",)

    def __init__(self, hydra: hydra_player.HydraPlayer, tree: Tree, lazy: bool = False) -> None:
        self.prototype, self.tree, self.lazy = hydra, tree, lazy

    def reset(self, instance: Instance) -> None:
        self.servers = instance.start
        self._begin_phase()

    def _begin_phase(self) -> None:
        self.hydra = begun(self.prototype, self.tree)
        self.node, self.game = self.tree.root, HydraGames(self.tree)
        self.spaces = np.full((self.tree.size, len(self.servers)), FREE)

    def move(
        self, configuration: Points, request: Points, state: KServerState, coins: Coins
    ) -> Points:
        kills = translate(self.tree, self.game.status[0], self.spaces, np.array(request))
        if kills is None:
            self.servers = coins.choice(repairs(self.servers, request))
            self._begin_phase()
        else:
            for node in kills[:, None]:
                self.game.kill(FIRST, node)
                self.node, _ = hydra_player.checked_move(
                    self.game.state(), self.hydra, self.node, coins
                )
            self.servers = tuple(enter(self.spaces[self.node], np.array(self.servers)).tolist())
        if not self.lazy:
            return self.servers
        if any(map(eq, configuration, request)):
            return configuration
        return repairs(configuration, request)[list(map(eq, self.servers, request)).index(True)]


class Reduction(KServerAlgorithm):
    """G over the Hydra algorithm `hydra`: a name, an object, a run folder or `pretrained`."""

    lazy = False
    depends_on, trusted = lapses(("phase",)), lapses(True)

    def __init__(self, hydra: HydraAlgorithmLike = "herc") -> None:
        self.hydra = hydra
        self.merged = hydra in ("herc", Herc) or (
            isinstance(hydra, Herc) and not is_changed(hydra, Herc)
        )

    @lapses
    def proved_bound(self, instance: Instance, paging: bool) -> tuple[float, str] | None:
        if not self.merged or instance.k > _MOST_SERVERS_FOR_HERC:
            return None
        return worst_case(f"factorial:{instance.k}").cost + 1, "the paper's R + 1"

    @lapses
    def for_instance(self, instance: Instance) -> KServerAlgorithm:
        return self._over_player(instance) or self

    def _over_player(self, instance: Instance) -> KServerAlgorithm | None:
        if self.merged:
            return None
        tree = self._tree(instance)
        hydra = make_algorithm(self.hydra, tree)
        if isinstance(hydra, hydra_player.PlayerAlgorithm):
            return PlayerAlgorithm(ReductionPlayer(hydra.player, tree, self.lazy))
        return None

    def exact_cells(self, instance: Instance) -> int:
        return instance.size * (2**instance.k if self.merged else self._tree(instance).size)

    def check_coins(self, instance: Instance, requests: int) -> None:
        if not self.merged:
            self._tree(instance)
            return
        k = min(instance.k, 30)
        spaces = min(math.factorial(k), math.prod(points + 1 for points in instance.n[:k]))
        if spaces > MAX_SPACES or spaces * k * requests > MAX_WORK:
            raise TooLargeError(
                f"the reduction tracks too many spaces for {requests:,} requests at {instance}, "
                "even with coins; harmonic plays at any size"
            )

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        if self.merged:
            return MergedRun(self, games)
        tree = self._tree(games.instance)
        return TreeRun(self, games, tree, make_algorithm(self.hydra, tree))

    @lapses
    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        if self.merged:
            return MergedCoins(self, instance, samples, rng)
        tree = self._tree(instance)
        hydra = make_algorithm(self.hydra, tree).start_coins(tree, samples, rng)
        return TreeCoins(self, instance, hydra)

    def _tree(self, instance: Instance) -> Tree:
        if instance.k > MAX_TREE_SERVERS:
            raise TooLargeError(
                f"only over herc can the reduction have more than {MAX_TREE_SERVERS} servers; "
                "harmonic plays at any size"
            )
        return make_tree(f"factorial:{instance.k}")
