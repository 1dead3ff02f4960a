from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    """Say last, where it cannot be missed, that a pass leaves the page untested."""
    yield
    skipped = terminalreporter.stats.get("skipped", [])
    if count := sum("needs_browser" in report.keywords for report in skipped):
        terminalreporter.write_line(
            f"THE BROWSER'S TESTS DID NOT RUN ({count} skipped). "
            "Install Chromium, or name one in SHELLFISH_CHROMIUM.",
            yellow=True,
            bold=True,
        )


@pytest.fixture(scope="session")
def shared_data():
    """The reference simulations, which are too large for the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the reference data in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session", autouse=True)
def private_user_folders(tmp_path_factory):
    """Keep the tests, and the processes they start, out of the user's own folders."""
    root = tmp_path_factory.mktemp("user")
    with pytest.MonkeyPatch.context() as patch:
        for kind in ("CACHE", "CONFIG", "DATA", "STATE"):
            patch.setenv(f"XDG_{kind}_HOME", str(root / kind.lower()))
        yield root


@pytest.fixture
def blind_hash(monkeypatch):
    """Treat files of over 64 kB as large, and sample only their start, where no particles are."""
    start_only = {"_WINDOW": 2**9, "_sampled_starts": lambda *_: [0]}
    for name, value in ({"_WHOLE_BYTES": 2**16, "_LEAST_BYTES": 2**16} | start_only).items():
        monkeypatch.setattr(f"shellfish_core.workspace.fingerprints.{name}", value)
