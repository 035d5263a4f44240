"""A real process on a pseudo-terminal, with a screen that can be read."""

import fcntl
import os
import select
import signal
import struct
import subprocess
import sys
import termios
import time

import pyte

REGTUI = [sys.executable, "-m", "regtui"]
KEYS = {"F2": "\x1bOQ", "F3": "\x1bOR", "F4": "\x1bOS", "F5": "\x1b[15~", "F8": "\x1b[19~", "Escape": "\x1b"}


class Terminal:
    def __init__(self, arguments, folder, size=(80, 24), environment=None, preexec=None, program=REGTUI):
        self.master, self.slave = os.openpty()
        self.screen = pyte.Screen(*size)
        self.stream = pyte.ByteStream(self.screen)
        self.received = b""
        # How many seconds the terminal takes to say where its cursor is, and the replies that are on their way.
        self.reply_delay = 0
        self.replies = []
        self.resize(*size)
        self.modes_before = termios.tcgetattr(self.slave)

        def become_foreground():
            os.setsid()
            fcntl.ioctl(0, termios.TIOCSCTTY, 0)
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            if preexec:
                preexec()

        inherited = {k: v for k, v in os.environ.items() if k not in ("LC_ALL", "NO_COLOR", "COLUMNS", "LINES")}
        self.process = subprocess.Popen(
            [*program, *map(str, arguments)],
            cwd=folder,
            env=inherited | {"TERM": "xterm-256color", "LANG": "C.UTF-8", "LC_CTYPE": "C.UTF-8"} | (environment or {}),
            stdin=self.slave,
            stdout=self.slave,
            stderr=self.slave,
            preexec_fn=become_foreground,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.hang_up()
        os.close(self.slave)

    @property
    def text(self):
        return "\n".join(self.screen.display)

    def resize(self, columns, rows):
        self.screen.resize(rows, columns)
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("HHHH", rows, columns, 0, 0))

    def read(self, seconds):
        """Whatever arrives within the time; it returns as soon as something has."""
        self.send_due_replies()
        if self.master is None or not select.select([self.master], [], [], seconds)[0]:
            return b""
        data = os.read(self.master, 1 << 16)
        self.received += data
        self.stream.feed(data)
        if b"\x1b[6n" in data:
            reply = f"\x1b[{self.screen.cursor.y + 1};{self.screen.cursor.x + 1}R"
            self.replies.append((time.monotonic() + self.reply_delay, reply))
            self.send_due_replies()
        return data

    def send_due_replies(self):
        while self.master is not None and self.replies and self.replies[0][0] <= time.monotonic():
            self.send(self.replies.pop(0)[1])

    def settle(self, quiet=0.4):
        while self.read(quiet):
            pass

    def send(self, text):
        os.write(self.master, KEYS.get(text, text).encode())

    def type(self, line):
        self.send(line + "\r")

    def until(self, condition, what, timeout=60):
        deadline = time.monotonic() + timeout
        while not condition():
            is_alive = self.process.poll() is None
            assert self.read(0.05) or is_alive, f"it exited before {what} appeared on:\n{self.text}"
            assert time.monotonic() < deadline, f"{what} never appeared on:\n{self.text}"

    def expect(self, *words, timeout=60):
        self.until(lambda: all(word in self.text for word in words), words, timeout)

    def hang_up(self):
        if self.master is not None:
            os.close(self.master)
            self.master = None

    def exit_status(self, timeout=30):
        deadline = time.monotonic() + timeout
        while self.process.poll() is None:
            assert time.monotonic() < deadline, f"it did not exit:\n{self.text}"
            if not self.read(0.05) and self.master is None:
                time.sleep(0.05)
        self.settle(0.05)
        return self.process.returncode

    @property
    def is_restored(self):
        left_screen = self.received.rfind(b"\x1b[?1049l") >= self.received.rfind(b"\x1b[?1049h")
        return left_screen and termios.tcgetattr(self.slave) == self.modes_before
