"""Trees as one path on each line, such as `app.core.io`, `Shop > Music` or what `find` prints."""

import re
from collections import Counter

from hydra_env.errors import TooLargeError
from hydra_env.files.cells import NOTHING, is_number, shown
from hydra_env.files.delimited import first_lines
from hydra_env.files.text import MAX_FILE_BYTES, Note
from hydra_env.files.trees.links import Links, nested_links

_SLASHES = "/", "\\"
_MARKS = *_SLASHES, "::", "->", "=>", ">>", ">", "»", "›", "→", ".", ":"  # noqa: RUF001
# A path may be quoted, and have numbers beside it, such as an index or a size.
_LINE = re.compile(r'(?m)^("?(?:\d[\d.KMG]*+)?"?[,;\t])? *+"?(.*?)"?(?:[,;\t][ "\d.]*+){0,9}$')
_HEADER = re.compile(r'(?i)(?:\w*path|\w*name|id|category)"?(?:[,;\t](?!.*parent).*)?')


def path_links(text: str, note: Note, most_nodes: int) -> Links | None:
    """None if the lines are no paths."""
    head = _LINE.findall("\n".join(lines := first_lines(text)))
    first = max((n for n, (_, own) in enumerate(head[:5], 1) if _HEADER.fullmatch(own)), default=0)
    sizes, cells = {size for size, _ in head[first:]}, [path for _, path in head[first:]]
    has_edge = any(size and (is_number(path) or path in NOTHING) for size, path in head)
    if has_edge or len(set(cells)) < 2 or (any(sizes) and (len(sizes) < 2 or "" in sizes)):
        return None
    mark = max(_MARKS, key=lambda own: _merit(lines[first:], cells, own))
    if not any(_merit(lines[first:], cells, mark)):
        return None
    note.form = f"paths with {shown(mark)} between their parts"
    paths = [path.strip() for _, path in _LINE.findall(text) if path.strip()]
    if mark in "".join(paths[:first]) or paths[first - 1] in _tops(cells, mark):
        first = 0  # no header, but a node with such a name
    is_file = "." in paths[0] or (paths[0].isupper() and paths[1][0].isalnum())  # such as LICENSE
    if not (first or is_file or mark in paths[0] or paths[0] in _tops(paths[1:], mark)):
        raise note.fault(f"if {shown(paths[0])} is a header, call it path; if a node, move it down")
    return _links(paths[first:], mark, note, most_nodes)


def _merit(lines: list[str], cells: list[str], mark: str) -> tuple[int, ...]:
    """How well the cells form one tree by this mark. In `src/a.py` the slash does best."""
    paths = [path.removesuffix(mark) for path in cells]
    marked, has_one_top = [line for line in lines if mark in line], len(_tops(paths, mark)) == 1
    nested = sum(mark in path and path.rpartition(mark)[0].strip() in paths for path in paths)
    is_spaced = 2 * sum(f" {mark} " in path for path in paths) >= len(paths)
    # Edges have the same number of separators on every line.
    for separator in ',;\t|"' + " " * (not is_spaced and nested < len(marked)):
        counts = {line.count(separator) for line in marked}
        if len(counts) == 1 and 0 not in counts and separator in "".join(paths):
            return ()
    if mark not in "".join(paths) or (not nested and all(map(is_number, paths))):
        return ()
    return is_spaced, has_one_top, mark in _SLASHES, nested, mark not in ".:"


def _tops(paths: list[str], mark: str) -> set[str]:
    return {path.partition(mark)[0].strip() for path in paths}


def _links(paths: list[str], mark: str, note: Note, most_nodes: int) -> Links:
    """Node 0 stands above all paths. The root is the deepest node that they all pass through."""
    if mark not in _SLASHES and len(tops := sorted(_tops(paths, mark))) > 1:
        fix = f"start every path with {shown(f'all{mark}')}, or write edges as parent,child"
        raise note.fault(f"two roots, {shown(tops[0])} and {shown(tops[1])}: {fix}")
    labels, parents, listed, size = ["."], [-1], set(), 0
    place: dict[tuple[int, str], int] = {}
    for path in paths:
        node, end = 0, -len(mark)
        for part in path.split(mark):
            end += len(mark) + len(part)
            if (name := part.strip() if end else mark) in ("", "."):
                continue
            if (node, name) not in place:
                place[node, name], size = len(labels), size + end
                labels.append(path[:end].rstrip() or mark)
                parents.append(node)
                if len(labels) > most_nodes + 1 or size > MAX_FILE_BYTES:
                    raise TooLargeError(f"{note.source} has too many paths, or too deep ones")
            node = place[node, name]
        listed.add(node)
    children, root = Counter(parents), 0
    while root not in listed and children[root] == 1:
        root += 1
    return nested_links([parent - root for parent in parents[root:]], labels[root:], note)
