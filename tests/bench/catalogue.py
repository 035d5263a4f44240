"""Every timed work. Each is a function of a scratch folder and a scale, 1 or 10, that gives a `Work`."""

import contextlib
import os
import sys
import tempfile
from pathlib import Path

from tests.bench import gas_oil, many_fits, reading_files, single_fits, waiting

WORKS = {
    each.__name__: each
    for each in (
        single_fits.large,
        single_fits.small,
        single_fits.small_new_start,
        single_fits.lorentzians,
        single_fits.library,
        single_fits.library_peak,
        gas_oil.ode,
        gas_oil.ode_alone,
        many_fits.bootstrap,
        many_fits.shared_rate,
        many_fits.shared_rate_large,
        many_fits.groups,
        many_fits.groups_one_core,
        many_fits.batch,
        many_fits.batch_one_core,
        many_fits.sets,
        reading_files.reading,
        reading_files.untidy_file,
        waiting.start,
        waiting.screen,
        waiting.change,
        waiting.echo,
    )
}


def chosen(names):
    if unknown := [name for name in names if name not in WORKS]:
        sys.exit(f"There is no work called {unknown[0]}. The works are {', '.join(WORKS)}.")
    return {name: WORKS[name] for name in names or WORKS}


@contextlib.contextmanager
def scratch():
    """It holds the state directory too, to keep the benchmarks out of the user's history."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_STATE_HOME"] = folder
        yield Path(folder)
