"""Writes docs/api.md from the public names, their signatures and their docstrings."""

import ast
import inspect
import re
import textwrap
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import gymnasium
from gymnasium.envs.registration import load_env_creator

import hydra_env
from hydra_env.envs.single import SingleEnv

PAGE = Path(__file__).with_name("api.md")
HEAD = """# API

This page is generated from the docstrings by `make docs`. It lists every public name, but
leaves hooks that are only for speed to the source. The [glossary](glossary.md) has the terms."""
FOR_SPEED = "Override it only"


def prose(text):
    """A docstring as Markdown: its `Args` become a list, and aligned columns keep their shape."""
    text, _, arguments = inspect.cleandoc(text or "").partition("\nArgs:\n")
    blocks = [
        f"```text\n{block}\n```" if re.search(r"\S {2,}\S", block) else block
        for block in text.strip().split("\n\n")
    ]
    return "\n\n".join([*blocks, re.sub(r"(?m)^ +(\w+):", r"- `\1`:", arguments)]).strip()


def signature(node, name):
    """As the source spells it, so that aliases keep their names."""
    text = re.sub(r"^self(, )?", "", ast.unparse(node.args)).replace("'", '"')
    text = re.sub(r"(: [^=,]*(?:\[[^=]*\])?[^=,]*)=", r"\1 = ", text)
    returns = "" if node.name == "__init__" else f" -> {ast.unparse(node.returns)}".replace("'", "")
    if len(name + text + returns) > 84:
        text = "\n    " + re.sub(r", (?=\*|\w+:)", ",\n    ", text) + ",\n"
    return f"{name}({text}){returns}"


def definition(thing):
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def assignments(body):
    """Each public name that is assigned, with the string that documents it, if there is one."""
    for node, after in pairwise([*body, None]):
        if isinstance(node, ast.AnnAssign | ast.Assign):
            name = ast.unparse(node.target if isinstance(node, ast.AnnAssign) else node.targets[0])
            documented = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
            if not name.startswith("_"):
                yield name, node, after.value.value if documented else ""


def of_class(kind, name):
    bodies = [definition(c).body for c in kind.__mro__ if c.__module__.startswith("hydra_")]
    methods = [node for node in bodies[0] if isinstance(node, ast.FunctionDef)]
    if kind.__name__ == "Comparison":
        methods += [node for node in bodies[1] if isinstance(node, ast.FunctionDef)]
    parts = [f"```py\n{signature(m, name)}\n```" for m in methods if m.name == "__init__"]
    members = []
    for field, node, text in assignments(bodies[0]):
        if text or isinstance(node, ast.AnnAssign):
            typed = f": {ast.unparse(node.annotation)}" if isinstance(node, ast.AnnAssign) else ""
            members.append((field + typed, text))
    for method in methods:
        text = ast.get_docstring(method)
        if text and not method.name.startswith("_") and FOR_SPEED not in text:
            called = not any("property" in ast.unparse(d) for d in method.decorator_list)
            given = [*method.args.args, method.args.vararg, *method.args.kwonlyargs]
            names = [
                "*" * (a is method.args.vararg) + a.arg for a in given if a and a.arg != "self"
            ]
            members.append((method.name + f"({', '.join(names)})" * called, text))
    listed = (
        f"- `{member}`{': ' * bool(text)}{' '.join(text.split())}" for member, text in members
    )
    return [*parts, prose(inspect.getdoc(kind)), "\n".join(listed)]


def of_value(package, name):
    """An alias or a constant, from the module that the package takes it from."""
    tree = ast.parse(Path(package.__file__).with_suffix(".pyi").read_text("utf-8"))
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    home = next(n.module for n in imports if name in [a.name for a in n.names])
    body = ast.parse(inspect.getsource(import_module(f".{home}", package.__name__))).body
    return [prose(text) for own, _, text in assignments(body) if own == name]


def entry(package, name, thing):
    if inspect.isclass(thing):
        parts = of_class(thing, name)
    elif inspect.isfunction(thing):
        parts = [f"```py\n{signature(definition(thing), name)}\n```", prose(thing.__doc__)]
    else:
        parts = of_value(package, name)
    return [f"### `{name}`", *filter(None, parts)]


def page():
    parts = [HEAD]
    for package in map(import_module, ("hydra_env", "hydra_agents", "hydra_train")):
        parts.append(f"## `{package.__name__}`")
        for name in sorted(package.__all__, key=str.lower):
            parts += entry(package, name, getattr(package, name))
    parts.append("## Environments\n\n`gymnasium.make` passes its arguments to these classes.")
    for env_id in *hydra_env.ENV_IDS, *hydra_env.GRAPH_ENV_IDS, *hydra_env.RESIDUAL_ENV_IDS:
        kind = load_env_creator(gymnasium.spec(env_id).entry_point)
        name, summary = kind.episodes_class.name, kind.__doc__.splitlines()[0]
        node = definition(kind.episodes_class.__init__)
        del node.args.args[1]  # the size of the batch
        adapter = definition(SingleEnv.__init__).args
        node.args.kwonlyargs += adapter.kwonlyargs
        node.args.kw_defaults += adapter.kw_defaults
        parts += [f"### `{kind.__name__}`", f"```py\n{signature(node, kind.__name__)}\n```"]
        parts.append(f"{summary} See [{name}-v0](environments/{name}.md).")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
