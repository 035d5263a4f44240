"""Tab completion in bash and zsh. The shell runs regtui at each Tab, so its script never goes out of date."""

import argparse
import os

from argcomplete.completers import BaseCompleter, FilesCompleter
from argcomplete.finders import CompletionFinder
from argcomplete.lexers import split_line
from argcomplete.shell_integration import shellcode

from regtui.cli.arguments import COMMANDS, parser_of
from regtui.storage import places

_NAMED = {name: command.summary for name, command in COMMANDS.items() if name}
_NOT_FILES = ("jobs", "scheduler", "by")


def print_script(options: argparse.Namespace) -> int:
    print(shellcode(["regtui", "regress"], shell=options.shell))
    return 0


class _Candidates(BaseCompleter):
    """What an argument may be. zsh shows each candidate's description beside it."""

    def __init__(self, is_first_word: bool) -> None:
        self._commands = _NAMED if is_first_word else {}

    def __call__(self, *, prefix: str, action: argparse.Action, **_: object) -> dict[str, str]:
        if action.dest == "name":
            titles = {name: places.title_of(path) for name, path in places.examples().items()}
            return {"list": "List the examples", **titles}
        if action.dest in _NOT_FILES:
            return {}
        return dict.fromkeys(sorted(FilesCompleter()(prefix)), "") | self._commands


def answer_tab(implied_command: str) -> None:
    """Give the shell its candidates, and end the process. `regress` implies a command that is not on the line."""
    _, _, _, words, _ = split_line(os.environ["COMP_LINE"], int(os.environ["COMP_POINT"]))
    finished_words = words[1:]  # after the program's name
    parser = parser_of(implied_command)
    # The first word is a command or a file, which one parser cannot say: choose as `main` does.
    command = finished_words[0] if finished_words else ""
    if not implied_command and command in _NAMED:
        parser = argparse.ArgumentParser(add_help=False)
        parser.add_subparsers().add_parser(command, parents=[parser_of(command)], add_help=False)
    candidates = _Candidates(is_first_word=not implied_command and not finished_words)
    CompletionFinder()(parser, always_complete_options=False, default_completer=candidates)
