"""The command line. A command's code is imported only when wanted, since starting is most of a small fit."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from regfit.disk.files import NoSuchFile
from regfit.support.errors import InputError, did_you_mean
from regfit.support.pulse import listening
from regtui.cli.arguments import COMMANDS, parser_of
from regtui.cli.status import BAD_INPUT, INTERRUPTED
from regtui.cli.threads import limit_threads
from regtui.repl.progress_line import LINE


def main(arguments: Sequence[str] | None = None, program: str = "") -> int:
    limit_threads()
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    command = words.pop(0) if words and words[0] and words[0] in COMMANDS else ""
    if "_ARGCOMPLETE" in os.environ:
        from regtui.cli.completion import answer_tab

        answer_tab(command)
    options = parser_of(command, program).parse_intermixed_args(words)
    entry = COMMANDS[command]
    try:
        # Imports make many objects and no garbage, so collecting is put off until they are done.
        gc.disable()
        carry_out = getattr(import_module(f"regtui.cli.{entry.module}"), entry.function)
        gc.freeze()
        # Thousands of groups or rows are objects that live on, and would be walked again and again.
        gc.set_threshold(20_000)
        gc.enable()
        try:
            with listening(LINE.keep_alive):
                status: int = carry_out(options)
        finally:
            LINE.clear()
        sys.stdout.flush()
    except InputError as error:
        is_missing = not command and isinstance(error, NoSuchFile) and not error.hint
        hint = did_you_mean(options.par or "", filter(None, COMMANDS)) if is_missing else ""
        print(f"{error}\n{hint}".rstrip(), file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("There is not enough memory for this fit.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        # Standard output is a closed pipe, a full disk or a lost terminal: Python must not flush it again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 128 + signal.SIGPIPE
        try:
            print(f"regtui: {error}", file=sys.stderr, flush=True)
        except OSError:
            os._exit(128 + signal.SIGHUP)
        return BAD_INPUT
    return status


def regress() -> int:
    return main(["run", *sys.argv[1:]], "regress")
