"""How strong the default attacks are, and which of them wins where.

    python benchmarks/attacks.py [hydra | kserver] [--effort 4] [--only TEXT]

Each row's figure must reach the one pinned in `attack_cases.py`. The exit code says whether all do.
"""

import argparse
import sys
import time

from attack_cases import HYDRA, KSERVER

from hydra_agents.hydra import worst_case
from hydra_agents.kserver import ratio
from hydra_agents.kserver.playing.system import system_of
from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import Subject
from hydra_env import Instance, make_tree
from hydra_env.hydra import policy as hydra
from hydra_env.kserver import policy as kserver


def on_tree(policy, tree, effort):
    tree = make_tree(tree)
    orders = worst_case.attack(tree, hydra.make_algorithm(policy, tree), effort)
    return [(order.attack, order.cost) for order in orders]


def on_servers(policy, k, n, effort):
    instance = Instance(k, n)
    algorithm = kserver.make_algorithm(policy, instance)
    subject = Subject(algorithm.for_attack(instance), instance, system_of(instance, False))
    cycles = ratio.attack(subject, Reads(algorithm), effort, 0)
    return [(cycle.attack, cycle.ratio) for cycle in cycles]


def row(name, found, pinned, seconds):
    """The winner is the first attack to reach the best figure."""
    winner, best = max(found, key=lambda pair: round(pair[1], 9))
    others = {attack: max(f for a, f in found if a == attack) / best for attack, _ in found}
    shares = ", ".join(f"{a} {share:.1%}" for a, share in others.items() if a != winner)
    verdict = "ok" if best >= pinned - 5e-5 else "WEAKER"
    print(f"{name:34} {best:9.4f} {pinned:9.4f} {verdict:6} {seconds:5.1f} s  {winner}; {shares}")
    sys.stdout.flush()
    return verdict == "ok"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("game", nargs="?", choices=["hydra", "kserver"])
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--only", default="", help="the rows whose name holds this")
    options, verdicts = parser.parse_args(), []
    print(f"{'algorithm':34} {'found':>9} {'pinned':>9} {'':6} {'CPU':>7}  winner; the others")
    for game, cases, attack in ("hydra", HYDRA, on_tree), ("kserver", KSERVER, on_servers):
        for name, (*case, pinned) in cases.items():
            if options.game in (None, game) and options.only in name:
                began = time.process_time()
                found = attack(*case, options.effort)
                verdicts.append(row(name, found, pinned, time.process_time() - began))
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
