"""The command line. A command's code is imported only when wanted, since starting is most of a small fit."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from importlib import import_module

from regfit.disk.files import NoSuchFile
from regfit.support.errors import InputError, did_you_mean
from regfit.support.pulse import listening
from regtui import terminal
from regtui.cli.arguments import COMMANDS, parser_of
from regtui.cli.status import BAD_INPUT, INTERRUPTED
from regtui.cli.threads import limit_threads
from regtui.repl.progress_line import LINE

# Thousands of groups or rows are objects that live on, and the collector would walk them again and again.
_OBJECTS_PER_COLLECTION = 20_000


def main(arguments: Sequence[str] | None = None, program: str = "") -> int:
    limit_threads()
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    command = ""
    if words and words[0] and words[0] in COMMANDS:
        command = words.pop(0)
    if "_ARGCOMPLETE" in os.environ:
        from regtui.cli.completion import answer_tab

        answer_tab(command)
    options = parser_of(command, program).parse_intermixed_args(words)
    try:
        carry_out = _imported(command)
        try:
            with listening(LINE.keep_alive):
                status = carry_out(options)
        finally:
            LINE.clear()
        sys.stdout.flush()
    except InputError as error:
        hint = ""
        # A first word that is no file, nor like one, may be a misspelt command.
        if not command and isinstance(error, NoSuchFile) and error.similar_name is None:
            hint = did_you_mean(options.par or "", filter(None, COMMANDS))
        print(f"{error}\n{hint}".rstrip(), file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("There is not enough memory for this fit.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        return _after_lost_output(error)
    return status


def _imported(command: str) -> Callable[[argparse.Namespace], int]:
    """The function that carries out a command."""
    entry = COMMANDS[command]
    # Imports make many objects and no garbage, so collecting is put off until they are done.
    gc.disable()
    function: Callable[[argparse.Namespace], int] = getattr(import_module(f"regtui.cli.{entry.module}"), entry.function)
    gc.freeze()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    gc.enable()
    return function


def _after_lost_output(error: OSError) -> int:
    """The exit status when standard output is a closed pipe, a full disk or a lost terminal."""
    # Python must not flush it again on the way out.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if isinstance(error, BrokenPipeError):
        return terminal.signal_status(signal.SIGPIPE)
    try:
        print(f"regtui: {error}", file=sys.stderr, flush=True)
    except OSError:
        os._exit(terminal.signal_status(signal.SIGHUP))
    return BAD_INPUT


def regress() -> int:
    return main(["run", *sys.argv[1:]], "regress")
