"""How long the k-server method `gradient` takes to learn, and its rule to attack.

It takes about 25 minutes on one core, and exits with 1 if a target is missed. Times are CPU times.
"""

import itertools
import resource
import sys
import tempfile
import time

from hydra_agents import competitive_ratio
from hydra_train import train

RATIOS = {6: 6.85, 8: 9.7}
"""What a trained rule must reach, by k."""
STEPS = 600
"""Half of the default, which trains for longer than the targets allow."""
TRAINING_SECONDS, ATTACK_SECONDS, GIGABYTES = {6: 180, 8: 900}, {6: 30, 8: 120}, 2


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def main():
    verdicts = []

    def report(what, found, most):
        verdicts.append(found <= most)
        print(f"{what:48} {found:8.3f}  at most {most:<5} {'ok' if found <= most else 'MISSED'}")
        sys.stdout.flush()

    with tempfile.TemporaryDirectory() as folder:
        train("kserver-algorithm", f"{folder}/compiling", k=5, steps=8)
        for k, seed in itertools.product(RATIOS, range(3)):
            name, options = f"k = {k}, seed {seed}", {"k": k, "seed": seed, "steps": STEPS}
            run, seconds = timed(train, "kserver-algorithm", f"{folder}/{k}-{seed}", **options)
            report(f"{name}: seconds, with its attacks", seconds, TRAINING_SECONDS[k])
            report(f"{name}: ratio", run.card["score"]["value"], RATIOS[k])
    for k, most in ATTACK_SECONDS.items():
        found, seconds = timed(competitive_ratio, "pretrained", k)
        report(f"pretrained: ratio at k = {k}", found.lower, RATIOS[k])
        report(f"pretrained: seconds for that at k = {k}", seconds, most)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    report("gigabytes at the peak", peak, GIGABYTES)
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
