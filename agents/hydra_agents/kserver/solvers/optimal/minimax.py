"""The best algorithm that the solver finds: its ratio is the optimum's upper bound."""

from hydra_agents.kserver.solvers.optimal.optimum import best_table
from hydra_agents.kserver.solvers.optimal.table import Table
from hydra_agents.kserver.solvers.optimal.tabled import TableAlgorithm
from hydra_agents.kserver.solvers.system import checked_effort, system_of
from hydra_env.kserver.instance import Instance


class Minimax(TableAlgorithm):
    """`paging` and `effort` are those of `optimal_ratio`. It is solved once in each process."""

    def __init__(self, paging: bool = False, effort: float = 1.0) -> None:
        self.paging, self.effort = paging, checked_effort(effort)

    def table(self, instance: Instance) -> Table:
        return best_table(system_of(instance, self.paging), self.effort)

    def for_paging(self) -> TableAlgorithm:
        return Minimax(True, self.effort)
