"""A shell as a PyVista mesh."""

from typing import Any

from shellfish_app.pictures import meshes
from shellfish_core.errors import InputError
from shellfish_core.finder import Fit
from shellfish_core.shell import Shell


def shell_mesh(shell: Fit | Shell) -> Any:
    """Give a shell as a closed triangle mesh, which can be saved for ParaView.

    Parameters
    ----------
    shell : Fit or Shell
        The shell, or the fit that holds it.

    Returns
    -------
    pyvista.PolyData
        The surface, at the shell's position and in its length unit. Each vertex has its `radius`.
        With a `Fit`, it also has the `residual` and `kept_fraction` of the rays near it. The
        residual is the radial distance from the shell to their kept candidates.

    Raises
    ------
    InputError
        If `shell` is neither a `Fit` nor a `Shell`.

    Examples
    --------
    >>> from shellfish_app import plots
    >>> from shellfish_core import Shell
    >>> mesh = plots.shell_mesh(Shell([1, 0]))
    >>> print(f"{mesh.volume:.1f}")
    4.2
    """
    if isinstance(shell, Fit):
        return meshes.saved_mesh(shell)
    if not isinstance(shell, Shell):
        raise InputError(f"shell must be a Fit or a Shell, not a {type(shell).__name__}.")
    return meshes.shell_mesh(shell, meshes.SAVED)
