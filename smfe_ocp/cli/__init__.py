"""The command `smfe-ocp`: arguments in, exit status out."""

import errno
import gc
import os
import sys

# What a shell reports for a program whose reader has left, as `head` does.
_READER_LEFT = 141


def main() -> None:
    # The matrices are too small for threads to pay, and starting them slows every import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    try:
        _run()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares a last pass over everything on the way out


def _run() -> None:
    from .commands import app
    from .console import NOT_SAVED, OutputFailed, say

    try:
        app(prog_name="smfe-ocp")
    except (OutputFailed, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOSPC, errno.EBADF):  # the help text's
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try the rest of the buffer again as it exits
        if error.errno == errno.EPIPE:
            sys.exit(_READER_LEFT)
        say(f"Error: standard output cannot be written to: {getattr(error, 'strerror', error)}", error=True)
        sys.exit(NOT_SAVED)
