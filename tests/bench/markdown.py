"""The benchmarks print the Markdown that docs/measurements.md holds."""


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    row(*cells)
    print("|---" * len(cells) + "|")


def figure(number):
    """Three digits at most below 100: the load on a machine moves the rest."""
    return f"{number:,.{0 if number >= 100 else 1 if number >= 10 else 2}f}"


def ms(seconds):
    return f"{figure(1000 * seconds)} ms"


def megabytes(count):
    return f"{figure(count / 1e6)} MB"
