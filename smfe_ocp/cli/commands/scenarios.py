"""smfe-ocp scenarios"""

from typing import Annotated

import typer

from ..console import reporting, say

EXAMPLES = ("scenarios", "scenarios three-ages > mine.toml")


def command(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this one.")] = None) -> None:
    """List the built-in scenarios, or print one as TOML."""
    with reporting():
        from ...scenario.files import builtin_file, builtin_files

        if name is not None:
            say(builtin_file(name).read_text("utf-8").rstrip())
            return
        for builtin, path in builtin_files().items():
            say(f"{builtin:17}{path.read_text('utf-8').splitlines()[0].removeprefix('# ')}")
