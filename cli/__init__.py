"""One module per command: options in, one library call, messages out."""

import os

# OpenBLAS reads this as numpy loads. Its idle threads would spin on the cores that the kernels use.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
