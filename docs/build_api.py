"""Write the API reference from the docstrings: python docs/build_api.py"""

import inspect
import re
import textwrap
from pathlib import Path

import snsbins as sb
from snsbins import objects
from snsbins.explorer.app import Explorer

INTRODUCTION = """\
# API reference

These names are the public interface; every other module and attribute is internal. The page is
written from the docstrings by `python docs/build_api.py`, and a test keeps it current.
"""
FUNCTIONS = [
    *("binscatterplot", "binscatter", "binscattergrid", "binheatmap", "binheatmap_table"),
    *("explore", "example_data"),
]
METHODS = {
    sb.Binscatter: ["predict", "test", "tests", "plot", "caption"],
    sb.BinscatterGroups: ["compare"],
    sb.Selection: ["imse"],
    sb.ShapeTest: [],
    sb.BinscatterWarning: [],
    Explorer: ["update"],
    objects.Binscatter: [],
}


def call(name, function):
    shown = []
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        if p.name != "self":
            shown.append(str(p.replace(annotation=p.empty)))
    text = textwrap.fill(f"{name}({', '.join(shown)})", 96, subsequent_indent="    ")
    return f"```text\n{text}\n```"


def markdown(thing, owner, seen):
    """A numpydoc docstring. A keyword described already is only pointed to."""
    summary, *sections = re.split(r"\n(\w+)\n-{4,}\n", inspect.getdoc(thing))
    parts = [summary.strip()]
    for heading, body in zip(sections[::2], sections[1::2]):
        if heading == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
            continue
        lines, repeats = [], {}
        for entry in re.split(r"\n(?=\S)", body.strip()):
            head, *text = entry.split("\n")
            names, _, kind = " ".join(head.split()).partition(" : ")
            if heading == "Parameters" and seen.setdefault(entry, owner) != owner:
                repeats.setdefault(seen[entry], []).append(names)
            else:
                line = f"- `{names}`" + f" ({kind})" * bool(kind)
                lines.append(line + f": {' '.join(' '.join(text).split())}" * bool(text))
        lines += [f"- `{', '.join(names)}`: as for `{first}`." for first, names in repeats.items()]
        parts += [f"**{heading}**", "\n".join(lines)]
    return parts


def page():
    parts, seen = [INTRODUCTION.strip()], {}
    for name in FUNCTIONS:
        function = getattr(sb, name)
        parts += [f"## {name}", call(f"sb.{name}", function), *markdown(function, name, seen)]
    for kind, methods in METHODS.items():
        title = "objects." * (kind is objects.Binscatter) + kind.__name__
        parts += [f"## {title}", *markdown(kind, title, seen)]
        for name in methods:
            method = getattr(kind, name)
            parts += [f"### {title}.{name}", call(name, method), *markdown(method, name, seen)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
