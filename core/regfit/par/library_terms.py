"""A function that is written as library names, as in F='gaussian 2 + line'."""

from collections.abc import Sequence

from regfit.formula.parser import FormulaError, parse
from regfit.library.sums import ShapeRequest, Term, requests_in, terms_of
from regfit.par.settings import Settings, own_key


def terms_for(requests: Sequence[ShapeRequest], settings: Settings) -> list[Term]:
    taken = {name.upper() for role in ("independent", "dependent", "constant") for name in settings.aliases[role]}
    return terms_of(requests, taken)


def terms_named(text: str, settings: Settings) -> list[Term] | None:
    """None if the text is not a sum of library names, or is a formula of names that the user declared."""
    if "*" in text or "(" in text or not (requests := requests_in(text)):
        return None
    terms = terms_for(requests, settings)
    try:
        is_formula = all(settings.variable(m.text) or own_key(m.text) in settings.values for m in parse(text).mentions)
    except FormulaError:
        return terms
    # The model hill has an unknown of that name.
    is_own_unknown = all(settings.declared(name) for term in terms for name in term.names.values())
    return None if is_formula and not is_own_unknown else terms


def with_unknowns_of(terms: Sequence[Term], settings: Settings) -> Settings:
    names = [name for term in terms for name in term.names.values() if not settings.declared(name)]
    return settings.with_aliases("unknown", [*settings.aliases["unknown"], *names]) if names else settings
