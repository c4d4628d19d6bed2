"""How reading grows with the file: `python benchmarks/reading.py [--scale 0.1] [FORM ...]`.

Each form is read at a tenth of its size and in full, each time by a fresh process. Where time and
memory grow linearly, both ratios are near 10. Memory is measured on Linux only.
"""

import argparse
import gzip
import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

import hydra_env

REQUESTS, PAGES, NODES = 10_000_000, 50_000, 1_000_000
STEP = 10


def pages(count: int) -> list[int]:
    return np.random.default_rng(0).integers(PAGES, size=count).tolist()


def pairs(count: int) -> Iterator[tuple[int, int]]:
    return (divmod(page % 64, 8) for page in pages(count))


def edges(size: int) -> Iterator[tuple[int, int]]:
    parents = np.random.default_rng(0).random(size - 1) * np.arange(1, size)
    return zip(parents.astype(int).tolist(), range(1, size), strict=True)


def graphml(size: int) -> Iterator[str]:
    yield '<graphml><graph edgedefault="undirected">\n'
    yield from (f'<node id="{node}"/>\n' for node in range(size))
    yield from (f'<edge source="{a}" target="{b}"/>\n' for a, b in edges(size))
    yield "</graph></graphml>\n"


def gml(size: int) -> Iterator[str]:
    yield "graph [\n"
    yield from (f'node [ id {node} label "n{node}" ]\n' for node in range(size))
    yield from (f"edge [ source {a} target {b} ]\n" for a, b in edges(size))
    yield "]\n"


def node_link(size: int) -> list[str]:
    links = [{"source": a, "target": b} for a, b in edges(size)]
    return [
        json.dumps({"directed": True, "nodes": [{"id": v} for v in range(size)], "edges": links})
    ]


Writer = Callable[[int], Iterable[str]]
TRACES: dict[str, Writer] = {
    "pages": lambda count: (f"{page}\n" for page in pages(count)),
    "pages-all-distinct": lambda count: (f"{page}\n" for page in range(count)),
    "pages-gzip": lambda count: (f"{page}\n" for page in pages(count)),
    "pages-one-line": lambda count: (f"{page} " for page in pages(count)),
    "log-column": lambda count: (f"{t},{page},512\n" for t, page in enumerate(pages(count))),
    "servers-csv": lambda count: (f"{a},{b}\n" for a, b in pairs(count)),
    "servers-json": lambda count: [json.dumps(list(pairs(count)))],
    "servers-json-lines": lambda count: (f"[{a},{b}]\n" for a, b in pairs(count)),
}
TREES: dict[str, Writer] = {
    "edge-list": lambda size: (f"n{a},n{b}\n" for a, b in edges(size)),
    "networkx-edge-list": lambda size: (f"{b} {a} {{'weight': 2}}\n" for a, b in edges(size)),
    "parent-table": lambda size: [
        "id,parent_id\n0,NULL\n",
        *(f"{b},{a}\n" for a, b in edges(size)),
    ],
    "parent-list-json": lambda size: [json.dumps([-1, *(a for a, _ in edges(size))])],
    "parent-map-json": lambda size: [json.dumps({f"n{b}": f"n{a}" for a, b in edges(size)})],
    "node-link-json": node_link,
    "newick-deep": lambda size: [
        "(" * (size // 2),
        "r",
        *(f",n{v}:0.5)" for v in range(size // 2)),
        ";",
    ],
    "graphml": graphml,
    "gml": gml,
}


def resident_mebibytes(field: str) -> float:
    status = Path("/proc/self/status")
    found = re.search(rf"{field}:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else float("nan")


def read(form: str, path: str) -> int:
    if form in TREES:
        return hydra_env.make_tree(path).size
    column = 2 if form == "log-column" else None
    return len(hydra_env.read_requests(path, k=2, column=column).requests)


def measure(form: str, path: str) -> None:
    """Print the count, the CPU seconds and the peak memory, beyond what starting up takes."""
    if form in TREES:
        import scipy.sparse.csgraph  # noqa: F401

        hydra_env.make_tree("factorial:2")
    else:
        import hydra_env.kserver.offline.traces as _  # noqa: F401
    held, began = resident_mebibytes("VmRSS"), time.process_time()
    count = read(form, path)
    print(count, time.process_time() - began, resident_mebibytes("VmHWM") - held)


def in_fresh_process(form: str, size: int, path: Path) -> list[float]:
    with gzip.open(path, "wt", 1) if form.endswith("gzip") else path.open("w") as file:
        file.writelines((TRACES | TREES)[form](size))
    command = [sys.executable, __file__, form, "--measure", str(path)]
    return list(map(float, subprocess.check_output(command).split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", help=", ".join(TRACES | TREES))
    parser.add_argument("--scale", type=float, default=1.0, help="of the full sizes")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.forms) - set(TRACES | TREES):
        parser.error(f"unknown forms: {', '.join(sorted(unknown))}")
    if options.measure:
        measure(options.forms[0], options.measure)
        return
    print("| form | count | CPU seconds | MiB | time ratio | memory ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for form in options.forms or TRACES | TREES:
            size = int(options.scale * (NODES if form in TREES else REQUESTS))
            path = Path(folder, "input.gz" if form.endswith("gzip") else "input")
            _, little_time, little_memory = in_fresh_process(form, size // STEP, path)
            count, seconds, memory = in_fresh_process(form, size, path)
            ratios = f"{seconds / little_time:.1f} | {memory / max(little_memory, 1):.1f}"
            print(
                f"| {form} | {count:,.0f} | {seconds:.1f} | {memory:.0f} | {ratios} |", flush=True
            )


if __name__ == "__main__":
    main()
