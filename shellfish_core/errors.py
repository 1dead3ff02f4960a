"""The errors that reach users, each with a message that names its cause."""


class InputError(ValueError):
    """A file, an array or a parameter cannot be used. The message names the cause.

    It is a `ValueError`.

    Parameters
    ----------
    message : str, optional
        What is wrong, and if possible how to put it right.
    options : tuple of str, optional
        The names of the parameters at fault, which the attribute `options` keeps. The command line
        uses them to rewrite those names as flags.

    Examples
    --------
    >>> from shellfish_core import InputError, Params
    >>> try:
    ...     Params(window=120)
    ... except InputError as error:
    ...     print(error, error.options)
    window must be an odd number of bins, not 120. ('window',)
    """

    def __init__(self, message: str = "", *, options: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.options = options


class FitError(InputError):
    """The input is valid, but no shell can be found in it.

    It is an `InputError`, and takes the same arguments.

    Examples
    --------
    >>> import numpy as np
    >>> from shellfish_core import FitError, find_shell
    >>> positions = np.random.default_rng(0).uniform(-0.5, 0.5, (10, 3))
    >>> try:
    ...     find_shell(positions, center=(0, 0, 0), r200m=1.0)
    ... except FitError:
    ...     print("Ten particles have no shell.")
    Ten particles have no shell.
    """


class MismatchError(InputError):
    """The particles contradict what was said of their halo. `flags` name the checks that failed."""

    flags: tuple[str, ...] = ()


class TruncatedError(InputError):
    """The particles stop short of the rays' ends."""


class NoneChosenError(InputError):
    """No halo passes the limits of size that were set."""


class DamagedError(InputError):
    """A file is no longer what was written."""


class Cancelled(Exception):  # noqa: N818
    """The caller withdrew the request while the work was under way."""
