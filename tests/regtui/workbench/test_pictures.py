"""Pictures: the terminal's answers, the two encodings, and the order in which things reach a terminal."""

import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

from regtui.workbench import pictures
from tests.helpers.terminal import Terminal

ANSWERS = "\x1b[6;17;8t\x1b[?1;0;256S\x1b[?2;0;900;700S\x1b[?63;1;2;4;6c"


def png_of(pixels):
    Image.fromarray(pixels).save(out := io.BytesIO(), "png")
    return out.getvalue()


@pytest.mark.parametrize("cut", [0, 5, 14, 38])
def test_answers_are_taken_from_among_the_keys(cut):
    heard = []
    listener = pictures.Listener(lambda: heard.append(True))
    listener.is_waiting = True
    keys = listener.keys_in("a\x1b[A" + ANSWERS[:cut]) + listener.keys_in(ANSWERS[cut:] + "b\x1b")
    assert (keys, heard, listener.abilities) == ("a\x1b[Ab\x1b", [True], (True, (8, 17), 256, (900, 700)))


def test_a_sixel_decodes_to_its_picture():
    pixels = np.array([[0, 0, 0], [255, 0, 0], [255, 255, 255]], np.uint8)[
        np.random.default_rng(0).integers(0, 3, (12, 4)).repeat(5, axis=1)
    ]
    codes = pictures.sixel(png_of(pixels), 16)
    palette = {
        k: [int(part) * 255 // 100 for part in parts] for k, *parts in re.findall(r"#(\d+);2;(\d+);(\d+);(\d+)", codes)
    }
    body = re.sub(r"!(\d+)(.)", lambda run: run[2] * int(run[1]), re.split(r";2;\d+;\d+;\d+", codes)[-1])
    decoded = np.ones_like(pixels)
    for top, band in enumerate(body.removesuffix("\x1b\\").split("-")):
        for colour, columns in re.findall(r"#(\d+)([?-~]*)", band):
            for x, column in enumerate(columns):
                decoded[[6 * top + y for y in range(6) if ord(column) - 63 >> y & 1], x] = palette[colour]
    assert (decoded == pixels).all()


def test_kitty_gets_the_png_in_chunks():
    png = png_of(np.random.default_rng(0).integers(0, 255, (60, 60, 3), dtype=np.uint8))
    chunks = re.findall(r"\x1b_G[^;]*m=(\d);([^\x1b]*)", pictures.kitty(png, 10, 5))
    assert [more for more, _ in chunks] == ["1"] * (len(chunks) - 1) + ["0"]
    assert base64.b64decode("".join(chunk for _, chunk in chunks)) == png


def test_text_comes_first_and_the_picture_when_the_terminal_answers(folder, monkeypatch):
    monkeypatch.delenv("TMUX", raising=False)
    with Terminal(["decay"], folder) as terminal:
        terminal.expect("residuals", "CONVERGED")
        terminal.until(lambda: b"\x1b[c" in terminal.received, "the question")
        assert b"\x1bP" not in terminal.received
        terminal.send(ANSWERS)
        terminal.until(lambda: b"\x1bP0;1;0q" in terminal.received, "a sixel")
        terminal.type("graphics off")
        terminal.expect("> graphics off")
