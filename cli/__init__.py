"""One module per command: options in, one library call, messages out."""

import os
from contextlib import suppress


def _has_cpus_to_itself() -> bool:
    """Whether all else that is running now fits on the CPUs that this process was not given."""
    with suppress(OSError, ValueError, IndexError), open("/proc/loadavg") as load:
        others = int(load.read().split()[3].partition("/")[0]) - 1
        return others <= (os.cpu_count() or 1) - len(os.sched_getaffinity(0))
    return False


# Both are read once, as numpy and the kernels load. Our own threads do the work, so BLAS gets none.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A waiting thread that sleeps is slow to wake, but one that spins stalls whatever shares its core.
if "OMP_WAIT_POLICY" not in os.environ:
    os.environ.setdefault("GOMP_SPINCOUNT", "100000" if _has_cpus_to_itself() else "3000")
