"""Where independent fits run: in this process, in local processes, or on a Dask cluster.

Results come back in the order of the tasks, so they never depend on the number of workers.
"""

from regfit.executors.local import LocalExecutor, available_cores
from regfit.executors.serial import ClusterError, Executor

__all__ = ["ClusterError", "Executor", "LocalExecutor", "available_cores", "open_executor"]


def open_executor(jobs: int | None, scheduler: str | None = None) -> Executor:
    """The executor for the Dask cluster at `scheduler`, or else for so many local processes: all cores by default."""
    if not scheduler:
        return LocalExecutor(jobs)
    from regfit.executors.cluster import ClusterExecutor

    return ClusterExecutor(scheduler)
