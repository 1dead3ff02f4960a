"""Every patch of Bokeh, Panel and panel-material-ui, and every use of their private parts.

A patch belongs here only if it mends a visible fault, or saves a fifth of a slider's step. Each
raises an error if its library has changed, and has a test in tests/compat.
"""


def require(owner: type, *names: str) -> None:
    """Check that a library's class has the private methods that a subclass of ours overrides.

    Python would otherwise accept the subclass, and never call an override that lost its original.

    Parameters
    ----------
    owner : type
        The library's class.
    *names : str
        The methods or properties.

    Raises
    ------
    ImportError
        If one is missing.
    """
    if missing := [name for name in names if not hasattr(owner, name)]:
        library = owner.__module__.partition(".")[0]
        raise ImportError(
            f"Shellfish Explorer does not work with this version of {library}: "
            f"{owner.__name__} has no {', '.join(missing)}."
        )
