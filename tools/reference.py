"""Rewrites the tables in the docs that come from the code's own tables."""

import itertools
import re
from pathlib import Path

from regfit.formula.functions import CALLABLE
from regfit.library.shapes import SHAPES, as_function
from regfit.par.keywords import SECTIONS
from regfit.par.kinds import spell_value
from regtui.commands.help import key_name, keyword_name
from regtui.commands.table import listed
from regtui.storage.places import examples, title_of

DOCS = Path(__file__).resolve().parents[1] / "docs"
_GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(headings, rows):
    def line(cells):
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"

    return line(headings) + "|---" * len(headings) + "|\n" + "".join(map(line, rows))


def prose(text):
    return text.replace("*", r"\*")


def keywords():
    def row(keyword):
        names = ", ".join(f"`{name}`" for name in (keyword_name(keyword), *keyword.synonyms))
        default = "" if keyword.default is None else f"`{spell_value(keyword.default)}`"
        return names, prose(keyword.help), keyword.kind.wants, default

    headings = "Keyword", "Meaning", "Takes", "Default"
    return "\n".join(f"### {title}\n\n{table(headings, map(row, rows))}" for title, rows in SECTIONS.items())


def functions():
    return table(("Function", "Meaning"), ((f"`{name}`", entry.help) for name, entry in CALLABLE.items()))


def models():
    rows = (
        (
            f"`{n}`",
            s.help,
            f"`{as_function(n).heading}`" * (n != "spline"),
            f"`{s.formula}`",
            f"`{s.baseline}`" * bool(s.baseline),
        )
        for n, s in SHAPES.items()
    )
    return table(("Model", "What it is", "As a function", "Formula", "Baseline"), rows)


def commands():
    def row(command):
        return f"`{f'{command.name} {command.usage}'.strip()}`", key_name(command.key), prose(command.help)

    groups = itertools.groupby(listed(), lambda command: command.group)
    return "\n".join(f"### {group}\n\n{table(('Command', 'Key', 'Does'), map(row, rows))}" for group, rows in groups)


def shipped():
    return table(("Example", "Shows"), ((f"`{name}`", title_of(path)) for name, path in examples().items()))


TABLES = {each.__name__: each for each in (keywords, functions, models, commands, shipped)}


def regenerated(text):
    return _GENERATED.sub(lambda match: match[1] + TABLES[match[2]]() + match[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
