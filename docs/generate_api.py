"""Write docs/api.md from the docstrings: python docs/generate_api.py

Signatures come from the source, since what `inspect` prints differs between releases of Python and numpy.
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import esper

PAGE = Path(__file__).with_name("api.md")
PACKAGES = ("esper3d.components", "esper3d.assets", "esper3d.systems", "esper3d.engine")
# Besides those in `systems` whose constructors take its insides.
MADE_BY_THE_LIBRARY = {"Hit", "Hits", "Model", "PassContext", "Scene", "Window"}
MADE_BY_THE_LIBRARY |= {"RenderChanges", "RenderObject", "RenderObjects"}
WIDTH = 116
INTRODUCTION = """\
# API reference

`make api` writes this page from the docstrings. It lists all that is public.

`Array` is a numpy array. `VectorLike` is any sequence of numbers or, for a colour, also a name or `"#rrggbb"`.
`Size` is `(width, height)`, and `Floats` a tuple of floats. `Several` is one number or more, of layers or entities.
In a query, `Path` is a tuple of entities from a root down; `Place` is an entity, such a path or a `Node`."""


class Member(NamedTuple):
    name: str
    kind: str  # "method", "class method", "property", "read-only", "setting", "field" or "value"
    signature: str = ""  # what follows the name
    doc: str = ""
    gives: str = ""  # the annotation of what a caller gets from it


def is_ours(thing: Any) -> bool:
    return getattr(thing, "__module__", "").startswith("esper3d.")


@cache
def syntax_of(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def doc_of(thing: Any) -> str:
    """As written: not inherited, nor made up by `dataclass`."""
    return ast.get_docstring(syntax_of(inspect.unwrap(thing))) or ""


def type_text(node: ast.expr | None) -> str:
    text = "" if node is None else ast.unparse(node)
    return re.sub(r"\b(?!moderngl|np)[a-z_]+\.(?=[A-Z])", "", text if "Literal" in text else text.replace("'", ""))


def value_text(node: ast.expr, owner: Any) -> str:
    """A constant's value says more than its name."""
    value = vars(sys.modules[owner.__module__]).get(node.id) if isinstance(node, ast.Name) else None
    text = repr(value) if isinstance(value, int | float | str | tuple) else ast.unparse(node)
    return "..." if text.startswith("_") else text.replace("'", '"')


def parameter(name: str, annotation: ast.expr | None, default: str | None) -> str:
    typed = f"{name}: {type_text(annotation)}" if annotation else name
    return typed if default is None else f"{typed}{' = ' if annotation else '='}{default}"


def parameters_of(function: Any) -> list[str]:
    given = syntax_of(function).args

    def text(argument: ast.arg, default: ast.expr | None = None, stars: str = "") -> str:
        return parameter(stars + argument.arg, argument.annotation, default and value_text(default, function))

    positional = given.posonlyargs + given.args
    texts = list(map(text, positional, [None] * (len(positional) - len(given.defaults)) + given.defaults))
    if given.posonlyargs:
        texts.insert(len(given.posonlyargs), "/")
    if given.vararg or given.kwonlyargs:
        texts.append(text(given.vararg, stars="*") if given.vararg else "*")
    texts += map(text, given.kwonlyargs, given.kw_defaults)
    if given.kwarg:
        texts.append(text(given.kwarg, stars="**"))
    return [each for each in texts if each not in ("self", "cls") and not each.startswith("_")]


def result_of(function: Any) -> str:
    return type_text(syntax_of(function).returns)


def arrow(function: Any) -> str:
    return "" if result_of(function) in ("", "None") else f" -> {result_of(function)}"


def lineage(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if is_ours(base)]


def declared_fields(kind: type) -> Iterator[tuple[type, ast.AnnAssign, str]]:
    """Each with the class that declares it, and the comment at the end of its line."""
    for base in reversed(lineage(kind)):
        lines = inspect.getsourcelines(base)[0]
        for node in syntax_of(base).body:
            if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
                yield base, node, lines[node.end_lineno - 1].partition("  # ")[2].strip()


def constructor_of(kind: type) -> list[str] | None:
    """`None` if users do not call it."""
    if kind.__name__ in MADE_BY_THE_LIBRARY or issubclass(kind, enum.Enum):
        return None
    written = (
        base for base in lineage(kind) if any(getattr(n, "name", "") == "__init__" for n in syntax_of(base).body)
    )
    if base := next(written, None):
        if isinstance(syntax_of(base.__init__).body[-1], ast.Raise):
            return None
        texts = parameters_of(base.__init__)
        insides = {each for each in classes_named(" ".join(texts), base) if not getattr(each, "_is_protocol", False)}
        return None if insides - set(exported()) and kind.__module__.startswith("esper3d.systems") else texts
    if not dataclasses.is_dataclass(kind) and not hasattr(kind, "_fields"):
        return None if issubclass(kind, Exception) else []
    texts, declared = [], {node.target.id: (base, node) for base, node, _ in declared_fields(kind)}
    for name, each in inspect.signature(kind).parameters.items():
        if name in declared:
            base, node = declared[name]
            if each.kind is each.KEYWORD_ONLY and "*" not in texts:
                texts.append("*")
            default = "..." if isinstance(node.value, ast.Call) else node.value and value_text(node.value, base)
            texts.append(parameter(name, node.annotation, None if each.default is each.empty else default))
    return texts


def assigned_attributes(base: type) -> Iterator[str]:
    for method in syntax_of(base).body:
        for node in ast.walk(method) if getattr(method, "name", "") == "__init__" else ():
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                yield node.attr


def member(name: str, value: Any) -> Member:
    if isinstance(value, property | cached_property):
        getter = value.fget if isinstance(value, property) else value.func
        kind = "property" if getattr(value, "fset", None) else "read-only"
        if not inspect.isfunction(getter) or getter.__name__ != name:  # made by a helper, not written out
            return Member(name, "setting" if kind == "property" else "field")
        return Member(name, kind, f": {result_of(getter)}", doc_of(getter), result_of(getter))
    function = inspect.unwrap(value)
    if inspect.isfunction(function):
        kind = "class method" if isinstance(value, classmethod | staticmethod) else "method"
        signature = f"({', '.join(parameters_of(function))}){arrow(function)}"
        return Member(name, kind, signature, doc_of(function), result_of(function))
    return Member(name, "setting" if is_ours(type(value)) and hasattr(value, "__set__") else "field")


@cache
def members_of(kind: type) -> list[Member]:
    if issubclass(kind, enum.Enum):
        return [Member(name, "value") for name in kind.__members__]
    found: dict[str, Member] = {}
    for _, node, comment in declared_fields(kind):
        annotation, doc = type_text(node.annotation), comment and f"{comment[0].upper()}{comment[1:].rstrip('.')}."
        found[node.target.id] = Member(node.target.id, "field", f": {annotation}", doc, annotation)
    for base in lineage(kind):
        if base is kind or base not in exported():
            names = [*vars(base), *assigned_attributes(base)]
            for name in (name for name in names if not name.startswith("_") and name not in found):
                found[name] = member(name, inspect.getattr_static(kind, name, None))
    if issubclass(kind, esper.Processor):
        found.pop("process", None)  # esper calls it
    above = {each.name for base in lineage(kind)[1:] if base in exported() for each in members_of(base)}
    return [each for each in found.values() if each.doc or each.name not in above]  # the base's section has the rest


@cache
def exported() -> dict[Any, str]:
    """The package of each public class and function."""
    modules = map(importlib.import_module, PACKAGES)
    return {getattr(module, name): module.__name__ for module in modules for name in module.__all__}


def classes_named(annotation: str, owner: Any) -> list[type]:
    """Ours, as the modules of the owner and its bases know them."""
    owners = lineage(owner) if isinstance(owner, type) else [owner]
    spaces = [vars(sys.modules[each.__module__]) for each in owners]
    spaces += [vars(each) for space in spaces[:] for each in space.values() if inspect.ismodule(each)]
    found = (next((space[word] for space in spaces if word in space), None) for word in re.findall(r"\w+", annotation))
    return [each for each in found if inspect.isclass(each) and is_ours(each)]


@cache
def returned() -> list[type]:
    """The classes that are in no `__all__`, but that something public gives out."""
    known = list(exported())
    for thing in known:  # which grows
        annotations = [each.gives for each in members_of(thing)] if inspect.isclass(thing) else [result_of(thing)]
        known += [each for each in dict.fromkeys(classes_named(" ".join(annotations), thing)) if each not in known]
    return sorted(known[len(exported()) :], key=lambda kind: kind.__name__)


def undocumented() -> list[str]:
    """Settings and fields cannot have docstrings, and a property may leave it to its class's."""
    missing = []
    for thing in [*exported(), *returned()]:
        if not doc_of(thing):
            missing.append(thing.__name__)
        for each in members_of(thing) if inspect.isclass(thing) else ():
            is_covered = each.kind in ("property", "read-only") and f"`{each.name}`" in doc_of(thing)
            if not each.doc and each.kind not in ("setting", "field", "value") and not is_covered:
                missing.append(f"{thing.__name__}.{each.name}")
    return missing


def link(thing: Any) -> str:
    return f"[`{thing.__name__}`](#{thing.__name__.lower()})"


def wrapped(text: str, first: str = "", rest: str = "") -> str:
    """No line may start with what Markdown takes for a list or a quotation."""
    held = re.sub(r" (?=[-+*>#]|\d+[.)] )", "\0", " ".join(text.split()))
    options = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(held, WIDTH, initial_indent=first, subsequent_indent=rest, **options).replace("\0", " ")


def call_block(name: str, parameters: list[str], result: str = "") -> str:
    lines = [f"{name}("]
    for index, text in enumerate(parameters):
        text += ", " * (index < len(parameters) - 1)
        if len(lines[-1] + text) > WIDTH - len(result):
            lines.append("    ")
        lines[-1] += text
    code = "\n".join(line.rstrip() for line in lines)
    return f"```py\n{code}){result}\n```"  # the tests would run a block that is marked `python`


def section(thing: Any) -> Iterator[str]:
    name = thing.__name__
    yield f"### {name}"
    if not inspect.isclass(thing):
        yield call_block(name, parameters_of(inspect.unwrap(thing)), arrow(inspect.unwrap(thing)))
    elif thing in exported() and (parameters := constructor_of(thing)) is not None:
        yield call_block(name, parameters)
    if doc_of(thing):
        yield doc_of(thing)
    if not inspect.isclass(thing):
        return
    bases = [link(base) for base in lineage(thing)[1:] if base in exported()]
    notes = [f"A {bases[0]}."] if bases else []
    if issubclass(thing, Exception) and not bases:
        notes.append(f"A `{next(base for base in thing.__mro__ if not is_ours(base)).__name__}`.")
    members = members_of(thing)
    titles = {"Values": ["value"], "Settings": ["setting", "property"], "Fields": ["field"], "Read-only": ["read-only"]}
    for title, kinds in titles.items():
        if names := [f"`{each.name}`" for each in members if each.kind in kinds and not each.doc]:
            notes.append(f"{title}: {', '.join(names)}.")
    if notes:
        yield wrapped(" ".join(notes))
    items = []
    for each in members:
        if each.doc or each.kind.endswith("method"):
            owner, note = f"{name}." * (each.kind == "class method"), " (settable)" * (each.kind == "property")
            head = wrapped(f"**`{owner}{each.name}`**`{each.signature}`{note}", "- ", "  ")
            items.append(f"{head}<br>\n{wrapped(each.doc, '  ', '  ')}" if each.doc else head)
    if items:
        yield "\n".join(items)


def page() -> str:
    groups = {
        package: sorted((each for each in exported() if exported()[each] == package), key=lambda e: e.__name__.lower())
        for package in PACKAGES
    }
    blurbs = {package: importlib.import_module(package).__doc__ for package in PACKAGES}
    groups["Returned objects"] = returned()
    blurbs["Returned objects"] = "The calls above give these out. They are not imported or made by hand."
    rows = [f"| {title} | {', '.join(map(link, things))} |" for title, things in groups.items()]
    blocks = [INTRODUCTION, "\n".join(["| From | Names |", "|---|---|", *rows])]
    for title, things in groups.items():
        blocks += [f"## {title}", blurbs[title], *(block for thing in things for block in section(thing))]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
    if missing := undocumented():
        sys.exit(f"These have no docstring: {', '.join(missing)}")
