import pytest

from regtui import terminal


@pytest.mark.parametrize(
    ("environment", "is_ascii"),
    [
        ({"LANG": "en_GB.UTF-8"}, False),
        ({"LANG": "en_GB.utf8", "LC_ALL": "C"}, True),
        ({"LANG": "C", "LC_CTYPE": "de_DE.UTF-8"}, False),
        ({"LANG": "de_DE.ISO-8859-1"}, True),
        ({}, True),
        ({"REGTUI_ASCII": "0"}, False),
        ({"LANG": "en_GB.UTF-8", "REGTUI_ASCII": "1"}, True),
    ],
)
def test_the_locale_decides_on_ascii(monkeypatch, environment, is_ascii):
    for name in ("LANG", "LC_ALL", "LC_CTYPE", "REGTUI_ASCII"):
        monkeypatch.setenv(name, environment.get(name, ""))
    assert terminal.is_ascii_only() == is_ascii


def test_ascii_keeps_the_width_of_a_line():
    assert terminal.to_ascii("═é┤•水─") == "=e+o??-"
