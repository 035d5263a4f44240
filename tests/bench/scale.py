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


def growth(before, after):
    ratio = f"{after / before:.1f}"
    return f"**{ratio}**" if after > LINEAR * before else ratio


def main(names):
    works = catalogue.chosen(names or [name for name in catalogue.WORKS if not name.endswith("_one_core")])
    markdown.heading("Work", "Ten times the", "Growth of time", "Growth of memory", "Memory at ten times", "Memory is")
    with catalogue.scratch() as folder:
        for name, build in works.items():
            work = build(folder, 1)
            seconds, peaks = zip(cost(work.ours), cost(build(folder, 10).ours), strict=True)
            memory = markdown.megabytes(peaks[1])
            markdown.row(f"`{name}`", work.grows, growth(*seconds), growth(*peaks), memory, work.ours.memory_kind)


if __name__ == "__main__":
    main(sys.argv[1:])
