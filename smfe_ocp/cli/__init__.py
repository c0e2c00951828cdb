"""The command `smfe-ocp`: arguments in, exit status out."""

import os
import sys


def main() -> None:
    # The matrices are too small for threads to pay, and starting them slows every import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from .commands import app

        app(prog_name="smfe-ocp")
    except KeyboardInterrupt:
        sys.exit(130)
