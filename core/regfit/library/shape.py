"""Shape: one entry of the model library."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from regfit.formula.parser import parse
from regfit.library.guesses import Guess

# From each X and then the Y that other terms leave unexplained, sorted by the first X, to values worth trying.
Candidates = Callable[..., Iterable[Guess]]


def nothing_to_guess(*data: object) -> Iterable[Guess]:
    return [{}]


class Peak(NamedTuple):
    """What the library knows of a peak: its figures, and how to guess it.

    `area`, `centre`, `height` and `fwhm` are formulas of its arguments. One that is empty is found from the curve,
    and one that is None has no meaning for this peak.
    """

    area: str | None
    # Its arguments, other than the centre and the size, where it is about as wide as a Gaussian of sigma 1.
    unit: Mapping[str, float]
    # Those of them that are lengths along X.
    lengths: tuple[str, ...]
    centre: str | None = "centre"
    height: str | None = ""
    fwhm: str | None = ""
    # Other values to try in place of some of `unit`.
    variants: tuple[Mapping[str, float], ...] = ()
    # The bounds within which a guess stays, for arguments that are no lengths.
    ranges: Mapping[str, tuple[float, float]] = {}


class Shape(NamedTuple):
    """A named model. Its `formula` is written for x, and for y too if it has two variables."""

    help: str
    formula: str
    candidates: Candidates = nothing_to_guess
    # The name of the constant that it stands on when it is used alone.
    baseline: str = ""
    # The argument that is a constant of its own, if one is.
    constant: str = ""
    # The most that may follow its name: a number of terms, or else the size that `sized` takes.
    most: int = 1
    sized: Callable[[int], str] | None = None
    # Unknowns that are given as positive.
    widths: tuple[str, ...] = ()
    # The unknown whose rising values give the terms their numbers.
    order: str = ""
    # The unknowns that also say where a term is, if it has two variables.
    further_order: tuple[str, ...] = ()
    # How far `order` may shift before the term has moved: a formula of the arguments, and of the `span` of the X.
    reach: str = ""
    # How many times its span X may lie from zero, before the formula must count it from the data instead.
    max_x_offset: float = math.inf
    peak: Peak | None = None
    variables: tuple[str, ...] = ("x",)
    # Its arguments, where their order is not that in which the formula first has them.
    listed: tuple[str, ...] = ()
    # The same model for an X that has negative values, and so is a logarithm.
    of_logarithm: "Shape | None" = None
    # The same model in a form that does not overflow, with x0 for a round number within the data.
    centred: "Shape | None" = None

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of its unknowns, in the order that a call takes them."""
        if self.listed:
            return self.listed
        names = dict.fromkeys(mention.text for mention in parse(self.formula).mentions)
        return tuple(name for name in names if name not in (*self.variables, "first", "last"))

    def of_size(self, size: int) -> "Shape":
        return self._replace(formula=self.sized(size)) if self.sized else self
