"""`python -m bench [--quick] [--write PAGE] [-k EXPRESSION]`: run the benchmark suite."""

import argparse
import os
import sys
from pathlib import Path

# Peers get one thread too, unless a benchmark says otherwise. This must precede NumPy's import.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

if __name__ == "__main__":
    import pytest

    parser = argparse.ArgumentParser(prog="python -m bench", epilog="Other options go to pytest.")
    parser.add_argument("--quick", action="store_true", help="smaller batches and fewer rounds")
    parser.add_argument("--write", metavar="PAGE", help="write the results into a Markdown page")
    args, options = parser.parse_known_args()
    options += ["--quick"] * args.quick + [f"--write={args.write}"] * bool(args.write)
    sys.exit(pytest.main([str(Path(__file__).parent), "-q", "--benchmark-quiet", *options]))
