import os

# Set before numpy loads, so that every tool has one BLAS thread, as regtui's command line does.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
