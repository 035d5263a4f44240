"""WarningText: one warning, in words."""

from typing import NamedTuple


class WarningText(NamedTuple):
    """A warning in words. Scripts rely on `kind`, so a kind is never renamed."""

    kind: str
    text: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.text} Try: {self.remedy}"
