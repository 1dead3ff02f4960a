"""Figures as PDF, SVG and PNG files, which record how they were made."""

import json
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import holoviews as hv
from matplotlib.backends.backend_pdf import PdfPages

from shellfish_app.plots.page import lay_out, paper_style
from shellfish_app.plots.style import ABOUT, Figure, notes_of, plain
from shellfish_core.errors import InputError
from shellfish_core.io.atomic import replacing

FORMATS = ("pdf", "svg", "png")
_DPI = 300
Metadata = Mapping[str, Any]


def save(
    figure: Figure,
    path: str | PathLike[str],
    metadata: Metadata | None = None,
    *,
    width: float | None = None,
) -> Path:
    """Write a figure as a PDF, SVG or PNG file, laid out for a journal.

    :doc:`/plots` describes the files' fonts, resolution and metadata.

    Parameters
    ----------
    figure : holoviews.Element or holoviews.Overlay or holoviews.Layout
        A figure from this module, to which you may have added layers or panels.
    path : str or pathlib.Path
        The file to write. Its ending, .pdf, .svg or .png, chooses the format.
    metadata : dict, optional
        What to record in the file, besides the halo and the parameters, which are recorded anyway.
    width : float, optional
        The width in inches, from 1 to 50. The default is 3.4, a journal's column, or 7 for panels
        side by side.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the ending is none of the three, or another argument cannot be used.

    Examples
    --------
    >>> from shellfish_app import plots
    >>> from shellfish_core import load
    >>> figure = plots.sky_share(load(ids=[16]).fit(16))
    >>> path = plots.save(figure, "sky.pdf", {"run": "L100"})
    >>> b'"run": "L100"' in path.read_bytes()
    True
    """
    path = Path(path).expanduser()
    write(path, to_bytes(figure, format_of(path), metadata, width=width))
    return path


def format_of(path: Path) -> str:
    if (kind := path.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"The name of a figure must end in .pdf, .svg or .png, unlike {path}.")
    return kind


def write(path: Path, content: bytes) -> None:
    with replacing(path, durable=False) as draft:
        draft.write_bytes(content)


def to_bytes(
    figure: Figure, kind: str, metadata: Metadata | None = None, *, width: float | None = None
) -> bytes:
    """Give the content of a file of one of the `FORMATS`. Any thread may call it."""
    _check_panels(list(figure) if isinstance(figure, hv.Layout) else [figure])
    if width is not None and not (isinstance(width, int | float) and 1 <= width <= 50):
        raise InputError(f"width must be from 1 to 50 inches, not {width!r}.")
    if not isinstance(metadata, Mapping | None):
        raise InputError(f"metadata must be a dict, not a {type(metadata).__name__}.")
    content, fields = BytesIO(), _fields(kind, recorded(figure) | dict(metadata or {}))
    with paper_style():
        lay_out(figure, width).savefig(content, format=kind, dpi=_DPI, metadata=fields)
    return content.getvalue()


def to_pdf(figures: Iterable[Figure], metadata: Metadata) -> bytes:
    """Give a PDF with a page for each figure."""
    content = BytesIO()
    with paper_style(), PdfPages(content, metadata=_fields("pdf", metadata)) as pages:
        for figure in figures:
            pages.savefig(lay_out(figure), dpi=_DPI)
    return content.getvalue()


def recorded(figure: Figure) -> dict[str, Any]:
    """Gather the panels' metadata. Where their values differ, list them all."""
    found: dict[str, list[Any]] = {}
    for notes in notes_of(figure, ABOUT):
        for name, value in notes.items():
            if value not in found.setdefault(name, []):
                found[name].append(value)
    return {name: values[0] if len(values) == 1 else values for name, values in found.items()}


def _check_panels(panels: list[Figure]) -> None:
    if not (drawn := [it for it in panels if not isinstance(it, hv.Empty)]):
        raise InputError("The figure has no panel to draw.")
    for it in drawn:
        if not isinstance(it, hv.Element | hv.Overlay | hv.NdOverlay):
            raise InputError(
                "figure must be a HoloViews element or overlay, or a layout of those, "
                f"not {type(it).__name__}."
            )


def _fields(kind: str, metadata: Metadata) -> dict[str, Any]:
    """Name the metadata as each format does. Dates are left out, so files are reproducible."""
    maker = f"Shellfish Explorer {version('shellfish-explorer')}"
    text = json.dumps(dict(metadata), default=plain)
    fields: dict[str, dict[str, Any]] = {
        "pdf": {"Creator": maker, "Subject": text, "CreationDate": None},
        "svg": {"Creator": maker, "Description": text, "Date": None},
        "png": {"Software": maker, "Description": text},
    }
    return fields[kind]
