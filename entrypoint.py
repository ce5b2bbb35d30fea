"""Solve an instance: python entrypoint.py INSTANCE [SECONDS] [RESULTS] [the flags of `primheur solve`].

Any Python may start this file. It finds a compiled primheur: this checkout if its kernels are up to date, else the
package that this Python has, else the one behind `primheur` on the PATH. Start-up counts, so it imports little.
"""

from __future__ import annotations

import os
import sys
import zlib
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec

HERE = os.path.dirname(os.path.realpath(__file__))
ENVIRONMENTS = (".venv", ".venv-test")  # made by scripts/run and scripts/test
LIBRARIES = ("numpy", "scipy", "yaml", "highspy", "pyscipopt")
HANDED_OVER = "PRIMHEUR_HANDED_OVER"  # set for the next Python, which must not hand over in turn
BAD_USAGE = 2


def built_suffix() -> str | None:
    """The file ending of this checkout's kernels; None if they are missing or their sources have changed."""
    try:
        with open(os.path.join(HERE, "solver", "kernels.stamp"), encoding="utf-8") as stamp:
            suffix, *sources = stamp.read().splitlines()
        for checksum, name in (line.split(" ", 1) for line in sources):
            with open(os.path.join(HERE, name), "rb") as source:
                if zlib.crc32(source.read()) != int(checksum):
                    return None
    except (FileNotFoundError, ValueError):
        return None
    return suffix


def checkout_python() -> str | None:
    for name in ENVIRONMENTS:
        python = os.path.join(HERE, name, "bin", "python")
        if os.path.exists(os.path.join(HERE, name, "ready")) and os.path.exists(python):
            return python
    return None


def installed_here() -> bool:
    """Whether this Python has the package from somewhere other than this checkout."""
    spec = find_spec("solver")
    folder = os.path.dirname(os.path.realpath(spec.origin)) if spec and spec.origin else None
    return folder is not None and os.path.dirname(folder) != HERE and os.path.exists(os.path.join(folder, "cli.py"))


def python_on_path() -> str | None:
    """The Python that runs the `primheur` on the PATH."""
    import shutil

    command = shutil.which("primheur")
    if command is None:
        return None
    with open(command, "rb") as script:
        named = os.fsdecode(script.readline(4096)[2:].strip().partition(b" -")[0])
    # Where the path has spaces, or is long, the first line names a shell instead.
    beside = os.path.join(os.path.dirname(os.path.realpath(command)), "python")
    pythons = [path for path in (named, beside) if os.path.basename(path).startswith("python")]
    return next((path for path in pythons if os.path.isfile(path)), None)


def hand_over(python: str | None) -> None:
    """Go on in `python`, as the same process, unless there is none or it is running already."""
    if python and os.path.realpath(os.path.dirname(python)) != os.path.realpath(os.path.dirname(sys.executable)):
        os.execve(
            python, [python, os.path.join(HERE, "entrypoint.py"), *sys.argv[1:]], {**os.environ, HANDED_OVER: "1"}
        )


def main() -> int:
    first = os.environ.pop(HANDED_OVER, None) is None
    sys.path[:] = [entry for entry in sys.path if os.path.realpath(entry) != HERE]
    suffix = built_suffix()
    if suffix and first:
        hand_over(checkout_python())
    if suffix in EXTENSION_SUFFIXES and all(map(find_spec, LIBRARIES)):
        sys.path.insert(0, HERE)
    elif not installed_here():
        if first:
            hand_over(python_on_path())
        remedy = f"run {os.path.join(HERE, 'scripts', 'run')} once, or install the package"
        print(f"primheur: error: the kernels are not built, or are out of date: {remedy}", file=sys.stderr)
        return BAD_USAGE
    from solver.cli import entry

    return entry(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
