import shutil

import pytest

from regfit.support.errors import InputError
from regtui.commands.dispatch import interpret
from regtui.session.events import Message
from regtui.session.session import Session
from regtui.storage import opening
from tests.helpers.fits import EXAMPLES, decays


class SessionDriver:
    """Drives a session with no face: it types lines, waits for the work, and keeps the events."""

    def __init__(self, journal=None):
        self.events = []
        self.session = Session(self.events.append, interpret, journal=journal)

    def work(self):
        while self.session.busy:
            self.session.advance()
        return self

    def open(self, name, **options):
        opening.open_file(self.session, opening.find_any(name), **options)
        return self.work()

    def attempt(self, line):
        """The errors that a line brings."""
        self.events.clear()
        self.session.submit(line)
        self.work()
        return [event for event in self.events if isinstance(event, InputError)]

    def type(self, *lines):
        for line in lines:
            errors = self.attempt(line)
            assert not errors, f"{line}: {errors[0]}"
        return self

    def refusal(self, line):
        (error,) = self.attempt(line)
        return str(error)

    @property
    def said(self):
        return "\n".join(line for event in self.events if isinstance(event, Message) for line in event.lines)

    @property
    def solution(self):
        return self.session.analysis.solution

    @property
    def values(self):
        return dict(zip(self.solution.problem.names, self.solution.values.tolist(), strict=True))

    @property
    def changes(self):
        return [record.change for record in self.session.history]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the examples, as the working folder."""
    copy = shutil.copytree(EXAMPLES, tmp_path / "work")
    monkeypatch.chdir(copy)
    return copy


@pytest.fixture
def new_driver(folder):
    return SessionDriver


@pytest.fixture
def line_data(folder):
    """Points near a line, but for the fifth."""
    x, y = [1, 2, 3, 4, 5, 6, 7, 8], [3.1, 4.9, 7.2, 8.8, 15.0, 13.1, 14.8, 17.1]
    (folder / "line.csv").write_text("x,y\n" + "".join(f"{a},{b}\n" for a, b in zip(x, y, strict=True)))
    return x, y


@pytest.fixture
def many_groups(folder):
    """The name of a .PAR file with 301 groups."""
    records = (",".join(map(str, row)) for row in zip(*decays(301).values(), strict=True))
    (folder / "many.csv").write_text("\n".join(["g,x,y", *records]))
    model = "unknown a, k, c; independent x; dependent y; y = a*exp(-k*x) + c; each a, c by g;"
    (folder / "many.par").write_text(f"DATA='many.csv'\n{model}\n")
    return "many.par"
