"""Rewrites the tables in the docs that come from the code's own tables."""

import itertools
import re
from pathlib import Path

from regfit.formula.functions import CALLABLE
from regfit.library.shapes import SHAPES, as_shown
from regfit.par.keywords import SECTIONS
from regfit.report.wording.glossary import SECTIONS as GLOSSARY
from regtui.commands.help import choices, default_of, key_name, keyword_name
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
        meaning = prose(keyword.help) + (f". Example: `{keyword.example}`" if keyword.example else "")
        listed_choices = "<br>".join(
            f"`{typed}`: {prose(text)}".replace(" or ", "` or `", " or " in typed) for typed, text in choices(keyword)
        )
        default = "" if keyword.default is None else f"; by default `{default_of(keyword)}`"
        return names, meaning, listed_choices or keyword.kind.wants + default

    headings = "Keyword", "Meaning", "Takes"
    return "\n".join(f"## {title}\n\n{table(headings, map(row, rows))}" for title, rows in SECTIONS.items())


def functions():
    return table(("Function", "Meaning"), ((f"`{name}`", entry.help) for name, entry in CALLABLE.items()))


def models():
    rows = (
        (
            f"`{n}`",
            s.help,
            f"`{as_shown(n).heading}`" * (n != "spline"),
            f"`{as_shown(n).text}`",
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


def glossary():
    def section(title, rows):
        return (
            f"## {title}\n\n{table(('Term', 'Meaning'), ((f'**{each.name}**', prose(each.meaning)) for each in rows))}"
        )

    return "\n".join(itertools.starmap(section, GLOSSARY.items()))


def shipped():
    return table(("Example", "Shows"), ((f"`{name}`", title_of(path)) for name, path in examples().items()))


TABLES = {each.__name__: each for each in (keywords, functions, models, commands, glossary, shipped)}


def regenerated(text):
    return _GENERATED.sub(lambda match: match[1] + TABLES[match[2]]() + match[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
