import sys

from tests.helpers.terminal import Terminal

SCRIPT = """
import numpy as np, regfit, regtui
t = np.arange(12.0)
data = {"t": t, "y": 7 * np.exp(-t / 4) + np.sin(9 * t) / 999}
regtui.explore(regfit.fit(lambda t, top, rate: top * np.exp(-rate * t), data))
print("back in Python")
"""


def test_the_workbench_opens_on_a_result_and_returns_to_the_script(tmp_path):
    with Terminal(["-c", SCRIPT], tmp_path, (120, 40), program=[sys.executable]) as terminal:
        terminal.expect("CONVERGED", "rate", "0.25")
        terminal.send("quit\r")
        terminal.expect("(y/n)")
        terminal.send("y\r")
        terminal.expect("back in Python")
