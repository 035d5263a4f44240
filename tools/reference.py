"""Rewrites the tables in the docs from the code's own tables, and the README's from the measurements."""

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
    def choice(typed, meaning):
        spellings = " or ".join(f"`{each}`" for each in typed.split(" or "))
        return f"{spellings}: {prose(meaning)}"

    def row(keyword):
        names = ", ".join(f"`{name}`" for name in (keyword_name(keyword), *keyword.synonyms))
        meaning = prose(keyword.help) + (f". Example: `{keyword.example}`" if keyword.example else "")
        listed_choices = "<br>".join(choice(typed, text) for typed, text in choices(keyword))
        default = "" if keyword.default is None else f"; by default `{default_of(keyword)}`"
        return names, meaning, listed_choices or keyword.kind.wants + default

    headings = "Keyword", "Meaning", "Takes"
    return "\n".join(f"## {title}\n\n{table(headings, map(row, rows))}" for title, rows in SECTIONS.items())


def functions():
    return table(("Function", "Meaning"), ((f"`{name}`", entry.help) for name, entry in CALLABLE.items()))


def models():
    def row(name, shape):
        shown = as_shown(name)
        # A spline is called as SPLINE, which its formula shows.
        call = "" if name == "spline" else f"`{shown.heading}`"
        baseline = f"`{shape.baseline}`" if shape.baseline else ""
        return f"`{name}`", shape.help, call, f"`{shown.text}`", baseline

    rows = itertools.starmap(row, SHAPES.items())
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


def measured(heading):
    """The rows of the table in measurements.md that has this heading, each as its cells by heading."""
    for block in (DOCS / "measurements.md").read_text(encoding="utf-8").split("\n\n"):
        lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines()]
        if lines and heading in lines[0]:
            headings, _, *rows = lines
            return [dict(zip(headings, row, strict=True)) for row in rows]
    raise LookupError(f"no table of the measurements has the heading {heading}")


def accuracy():
    tools = {
        "regtui": ["regtui"],
        "regtui, no restarts": ["regtui, SEARCH='N'"],
        "scipy, defaults": ["scipy `curve_fit`, defaults", "scipy `least_squares`, defaults"],
        "scipy, tuned": ["scipy `least_squares`, tuned"],
        "lmfit": ["lmfit, defaults"],
    }
    headings = {
        "6 correct digits, of NIST's 54 nonlinear starts": "6 correct digits, of 54 NIST starts",
        "The certified minimum, of 270 rough starts": "Certified minimum, of 270 rough starts",
        "Solved, of 105 Moré-Garbow-Hillstrom starts": "Solved, of 105",
        "Function calls for those 105": "Calls in all",
    }

    def score(heading, names):
        return next((row[heading] for row in measured(heading) if row["Tool"] in names), "not run")

    rows = ([title, *(score(heading, names) for names in tools.values())] for title, heading in headings.items())
    return table(("", *tools), rows)


def speed():
    """For some of the works, the ratio to the peer that does best."""
    titles = {
        "`large`: a million records": "One fit of a million rows",
        "`large`: peak memory": "The memory for that fit",
        "`bootstrap`: 2,000 refits of 50 records": "A bootstrap of 2,000 refits",
        "`groups`: 10,000 curves in one file": "10,000 curves in one file, with two cores to scipy's one",
        "`ode`: the measured gas-oil data": "A small differential equation",
        "`small`: 250 records, the same call again": "One fit of 250 rows",
    }
    ratios = {}
    for row in measured("Peer / regtui"):
        # A work is named only beside its first peer.
        if row["Work"]:
            of_this_work = ratios[row["Work"]] = []
        if ratio := re.search(r"[\d.]+", row["Peer / regtui"]):
            of_this_work.append(ratio[0])
    rows = ((title, min(ratios[work], key=float)) for work, title in titles.items())
    return table(("Work", "scipy's lowest cost, over regtui's"), rows)


TABLES = {each.__name__: each for each in (keywords, functions, models, commands, glossary, shipped, accuracy, speed)}


def regenerated(text):
    return _GENERATED.sub(lambda match: match[1] + TABLES[match[2]]() + match[3], text)


if __name__ == "__main__":
    for page in [DOCS.parent / "README.md", *DOCS.rglob("*.md")]:
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
