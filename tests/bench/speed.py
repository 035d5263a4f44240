"""`make bench`: `python -m tests.bench.speed [NAME ...]` times regtui and its peers in turns."""

import sys

import numpy as np

from tests.bench import catalogue, markdown


def race(name, work):
    """The median seconds of our side, then of each peer. Taking turns lets them all meet the same load."""
    sides = [work.ours, *work.peers.values()]
    if work.peers:
        # This untimed round also pays for imports and fills the caches.
        results = [side.timed()[1] for side in sides]
        for (peer, side), result in zip(work.peers.items(), results[1:], strict=True):
            if side.answer:
                ours, theirs = work.ours.answer(results[0]), side.answer(result)
                np.testing.assert_allclose(ours, theirs, work.rtol, equal_nan=False, err_msg=f"{name}: {peer}")
    return np.median([[side.timed()[0] for side in sides] for _ in range(work.turns)], axis=0)


def compare(title, peers, costs, show):
    """Prints a row for each peer, in bold where it beats us."""
    ours, *theirs = costs
    if not peers:
        markdown.row(title, show(ours), "none", "", "")
    for number, (peer, cost) in enumerate(zip(peers, theirs, strict=True)):
        ratio = f"{cost / ours:.2f}" if cost > ours / 10 else f"{cost / ours:.3f}"
        first_cells = ("", "") if number else (title, show(ours))
        markdown.row(*first_cells, peer, show(cost), f"**{ratio}, lost**" if cost < ours else ratio)


def main(names):
    works = catalogue.chosen(names)
    markdown.heading("Work", "regtui", "Peer", "Peer's cost", "Peer / regtui")
    with catalogue.scratch() as folder:
        for name, build in works.items():
            work = build(folder, 1)
            compare(f"`{name}`: {work.title}", work.peers, race(name, work), markdown.ms)
            if work.compares_memory:
                peaks = [side.peak_bytes() for side in (work.ours, *work.peers.values())]
                compare(f"`{name}`: peak memory", work.peers, peaks, markdown.megabytes)


if __name__ == "__main__":
    main(sys.argv[1:])
