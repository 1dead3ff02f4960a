"""Where Panel serves the vtk.js that it bundles for a pane of its own."""

from pathlib import Path

import panel as pn

_PANEL_FILES = Path(pn.__file__).with_name("dist")
_LIBRARY = next(_PANEL_FILES.glob("bundled/abstractvtkplot/*/vtk.js")).relative_to(_PANEL_FILES)
VTK_URL = f"static/extensions/panel/{_LIBRARY.as_posix()}"
