"""The errors that reach the user as one line."""


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause, with file and line where there is one."""


def require_compiled(compiled: bool, module: str) -> None:
    """Refuse to run a kernel as plain Python, which would be a hundred times slower."""
    if not compiled:
        raise ImportError(f"{module} is not compiled: install the package, for example with scripts/run")
