"""The command `smfe-ocp`: arguments in, exit status out."""

import gc
import os
import sys


def main() -> None:
    # The matrices are too small for threads to pay, and starting them slows every import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    try:
        from .commands import app

        app(prog_name="smfe-ocp")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares a last pass over everything on the way out
