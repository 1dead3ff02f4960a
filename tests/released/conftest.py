import pytest

from released.fixtures import RELEASES


@pytest.fixture(scope="module", params=RELEASES, ids=lambda it: it.name)
def release(request):
    """Each release in turn. A module about one release overrides this."""
    return request.param


@pytest.fixture
def home(release, tmp_path, monkeypatch):
    """Work in a copy of all that the release stored."""
    folder = release.restore(tmp_path)
    monkeypatch.chdir(folder)
    return folder
