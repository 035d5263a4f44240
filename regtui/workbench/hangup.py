"""Leaving when the terminal or the system says so. Textual has no handler for that, and spins at end of input."""

import asyncio
import os
import signal
import sys
import threading
from typing import Any

from textual.app import App

from regtui import terminal

# After a signal, the app has this long to close by itself.
_GRACE_SECONDS = 2.0


def run_until_hangup(app: App[Any]) -> int:
    """Run the app, and give its exit status. The journal is always up to date, so leaving needs to save nothing."""

    def leave(number: int) -> None:
        status = terminal.signal_status(number)
        if terminal.has_hung_up():
            os._exit(status)
        app.exit(return_code=status)
        timer = threading.Timer(_GRACE_SECONDS, os._exit, [status])
        timer.daemon = True
        timer.start()

    def watch() -> None:
        terminal.has_hung_up(wait=True)
        os._exit(terminal.signal_status(signal.SIGHUP))

    async def run() -> None:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, leave, number)
        await app.run_async()

    threading.Thread(target=watch, name="hangup", daemon=True).start()
    # A fit's thread then yields to the keyboard sooner.
    sys.setswitchinterval(0.0005)
    asyncio.run(run())
    return app.return_code or 0
