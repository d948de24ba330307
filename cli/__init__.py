"""One module per command: options in, one library call, messages out."""

import os

# OpenBLAS reads this as numpy loads. Its idle threads would spin on the cores that the kernels use.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# By default a waiting OpenMP thread spins for milliseconds, which slows a run fifty-fold when its cores are shared.
if "OMP_WAIT_POLICY" not in os.environ:
    os.environ.setdefault("GOMP_SPINCOUNT", "3000")
