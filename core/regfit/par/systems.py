"""What a system of differential equations still lacks, when it is given a line at a time."""

from regfit.par.settings import INITIAL, RATE, Settings


def lacking_from_system(settings: Settings) -> list[str]:
    """The lines that a system still needs, with dots for what only the user knows."""
    states = settings.numbers(RATE, INITIAL)
    variable = next((settings.get(RATE, k).tag for k in settings.numbers(RATE)), "t")
    origin = next((settings.get(INITIAL, k).tag for k in settings.numbers(INITIAL)), "0")
    lacking = []
    for k in states:
        name = settings.name_of("dependent", k)
        if settings.has("F", k):
            return []  # it has a function too, which is a fault and no gap
        if not settings.has(RATE, k):
            lacking.append(f"d{name}/d{variable} = ...")
        if not settings.has(INITIAL, k):
            lacking.append(f"{name}({origin}) = ...")
    if states and all(settings.get("YCOL", k) == 0 for k in settings.numbers("F", RATE, INITIAL)):
        lacking.append(f"a measured column, as in COLUMN = {settings.name_of('dependent', states[0])}")
    return lacking
