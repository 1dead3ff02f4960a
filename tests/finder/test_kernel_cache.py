import numba
from numba.core import caching, config

from shellfish_core.numerics.parallel import is_cached, kernel


def test_a_kernel_runs_when_no_cache_folder_can_be_made(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "file" / "cache"))
    # The first locator is the one that uses CACHE_DIR.
    locators = caching.CacheImpl._locator_classes
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", locators[:1])

    @kernel
    def double(x):
        return 2 * x

    assert double(4) == 8
    assert not is_cached(double)


def test_a_kernel_counts_as_cached_once_this_numba_has_compiled_it(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))

    @kernel
    def double(x):
        return 2 * x

    assert not is_cached(double)
    double(4)
    assert is_cached(double)
    monkeypatch.setattr(numba, "__version__", "999.0")
    assert not is_cached(double)
