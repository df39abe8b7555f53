"""What knows nothing of optimisation: compiling, SIMD lanes, threads, files and clocks."""

import time

IMPORTED_AT = time.time()  # qbb imports this first. A source file that is newer may differ from what runs
