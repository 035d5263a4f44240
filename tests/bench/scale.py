"""`make bench-scale`: `python -m tests.bench.scale [NAME ...]` runs regtui at each work's size and at ten times it."""

import statistics
import sys
import time

from tests.bench import catalogue, markdown

ENOUGH_SECONDS = 1.5
# Ten times the cost, and a margin for caches and load.
LINEAR = 13


def cost(side):
    """Median seconds, and peak bytes. Slow works run once, and quick ones often enough to hide a cold first run."""
    runs, deadline = [], time.monotonic() + ENOUGH_SECONDS
    while time.monotonic() < deadline and len(runs) < 50:
        runs.append(side.cost())
    seconds, peaks = zip(*runs, strict=True)
    return statistics.median_low(seconds), peaks[-1] or side.peak_bytes()


def cells(before, after, show):
    growth = f"{after / before:.1f}"
    return show(before), show(after), f"**{growth}**" if after > LINEAR * before else growth


def main(names):
    works = catalogue.chosen(names or [name for name in catalogue.WORKS if not name.endswith("_one_core")])
    markdown.heading("Work", "Ten times the", "Time", "Tenfold", "Growth", "Memory", "Tenfold", "Growth", "Memory is")
    with catalogue.scratch() as folder:
        for name, build in works.items():
            work = build(folder, 1)
            seconds, peaks = zip(cost(work.ours), cost(build(folder, 10).ours), strict=True)
            growths = *cells(*seconds, markdown.ms), *cells(*peaks, markdown.megabytes)
            markdown.row(f"`{name}`", work.grows, *growths, work.ours.memory_kind)


if __name__ == "__main__":
    main(sys.argv[1:])
