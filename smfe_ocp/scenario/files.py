"""Finding a scenario file, built in or the user's, and parsing it."""

import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from ..base import ceilings
from ..base.errors import InputError, warn
from ..tables.text import as_text, read_bytes


def builtin_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("builtin").glob("*.toml"))}


def builtin_data(name: str) -> Path | None:
    """The counts that go with a built-in scenario, if it has any."""
    path = builtin_files().get(name.lower())
    return path.with_suffix(".csv") if path and path.with_suffix(".csv").exists() else None


def builtin_file(name: str) -> Path:
    files = builtin_files()
    key = name.lower().replace("_", "-")
    if key not in files:
        nearest = difflib.get_close_matches(key, files, n=1)
        hint = f"did you mean {nearest[0]}?" if nearest else "`smfe-ocp scenarios` lists the built-in ones"
        raise InputError(f"{name}: no such file or built-in scenario; {hint}")
    return files[key]


def read_document(source: str | os.PathLike[str]) -> tuple[dict[str, Any], Path]:
    """The parsed TOML and where it came from. A file wins over a built-in of the same name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a Scenario, a path or a built-in name, not {source!r:.60}")
    path = Path(source).expanduser()
    if path.name == str(source) and not path.suffix and not os.path.isfile(path):
        path = builtin_file(path.name)
    text, guessed = as_text(read_bytes(path, ceilings.SCENARIO_BYTES), path)
    try:
        content = tomllib.loads(text.replace("\u00a0", " "))
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{source}: {_explain(str(error), text)}") from None
    if guessed and not str(content).isascii():
        warn(f"{source}: is not UTF-8, so its accented letters were read as Windows-1252")
    if not content:
        warn(f"{source}: sets no keys, so it is the paper's scenario")
    return content, path


def _explain(message: str, text: str) -> str:
    found = re.search(r"at line (\d+)", message)
    lines = text.rstrip().split("\n")
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if re.search("overwrite|twice|[Dd]uplicate", message):
        cause = "duplicate key or table"
    elif re.search(r"=\s*-?\d+,\d", line):
        cause = "write numbers with a decimal point and no thousands separators"
    elif re.search("[“”‘’]", line):
        cause = 'use straight quotes (")'
    elif re.search(r"=\s*[-\w.]+\s*[*/^+]|=\s*[A-Za-z_][\w.]*\s*[,}]?$", line):
        cause = 'put text and formulas in quotes, as in "1/14"'
    elif "\\" in line:
        cause = "write paths with / in place of \\"
    else:
        cause = "not valid TOML: " + message.split(" (at ")[0]
    return f"line {number}, `{line[:80]}`: {cause}"
