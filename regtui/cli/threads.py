"""How many threads the linear algebra may use. The libraries read this once, when numpy is imported."""

import os

# Each of these outranks OMP_NUM_THREADS in its own library, so none of them is ever set here.
_OWN_VARIABLES = ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def limit_threads() -> None:
    """Allow one thread, unless the user gave a number: on small matrices, more only slow the start."""
    # A library that was built with OpenMP may read nothing else, so the user's number is passed on.
    given = (os.environ.get(name) for name in ("OMP_NUM_THREADS", *_OWN_VARIABLES))
    os.environ["OMP_NUM_THREADS"] = next(filter(None, given), "1")
