"""The best algorithm that the solver finds: its ratio is the optimum's upper bound."""

from hydra_agents.kserver.playing.system import system_of
from hydra_agents.kserver.proofs.optimum.bounds import best_table
from hydra_agents.kserver.proofs.optimum.table import MassTable
from hydra_agents.kserver.proofs.optimum.tabled import TableAlgorithm
from hydra_env.errors import checked_effort
from hydra_env.kserver.instance import Instance


class Minimax(TableAlgorithm):
    """`paging` and `effort` are those of `optimal_ratio`. It is solved once in each process."""

    def __init__(self, paging: bool = False, effort: float = 1.0) -> None:
        self.paging, self.effort = paging, checked_effort(effort)

    def table(self, instance: Instance) -> MassTable:
        return best_table(system_of(instance, self.paging), self.effort)

    def for_paging(self) -> TableAlgorithm:
        return Minimax(True, self.effort)
