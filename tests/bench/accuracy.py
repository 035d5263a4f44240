"""`make accuracy`: `python -m tests.bench.accuracy FOLDER`, where the folder holds NIST's .dat files."""

import sys
from pathlib import Path

from tests.bench import mgh, nist

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    nist.main(Path(sys.argv[1]))
    print()
    mgh.main()
