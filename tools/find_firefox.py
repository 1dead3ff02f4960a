"""Find Firefox and its driver, and in CI install them: python tools/find_firefox.py."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from selenium.webdriver import Firefox, FirefoxOptions, FirefoxService

from find_chromium import apt_install, in_ci, run

DRIVER_FOLDER = Path(sys.prefix) / "geckodriver"
# With no proxy and no names to look up, Firefox cannot reach its maker's services.
OFFLINE = {"network.proxy.type": 0, "network.dns.disabled": True}


class NoFirefoxError(Exception):
    """Firefox or geckodriver is missing."""


def find_browser() -> str | None:
    return shutil.which("firefox-esr") or shutil.which("firefox")


def find_driver() -> str | None:
    return shutil.which("geckodriver") or shutil.which(DRIVER_FOLDER / "bin/geckodriver")


@contextmanager
def launch(preferences: Mapping[str, bool] | None = None) -> Iterator[Firefox]:
    """Start a headless Firefox that reaches only numeric addresses, such as 127.0.0.1."""
    browser, driver = find_browser(), find_driver()
    if not (browser and driver):
        raise NoFirefoxError(f"{'geckodriver' if browser else 'Firefox'} is not on PATH.")
    # Selenium Manager would otherwise be free to download drivers and to report its use.
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    options = FirefoxOptions()
    options.binary_location, options.enable_bidi = browser, True
    options.add_argument("--headless")
    for name, value in {**OFFLINE, **(preferences or {})}.items():
        options.set_preference(name, value)
    with Firefox(options, FirefoxService(driver)) as firefox:
        yield firefox


def install() -> None:
    if not find_browser():
        apt_install("firefox-esr", "fonts-dejavu-core")
    if not find_driver():
        place = ["--prefix", str(DRIVER_FOLDER), "--override-channels", "--channel", "conda-forge"]
        run("micromamba", "create", "--yes", "--quiet", *place, "geckodriver")


def main() -> int:
    try:
        # Elsewhere, a second browser is too much to install unasked.
        if in_ci():
            install()
        with launch() as firefox:
            print(f"Firefox {firefox.capabilities['browserVersion']} starts.")
    except (NoFirefoxError, OSError, subprocess.SubprocessError) as error:
        print(error, "CI may not go without it." if in_ci() else "Firefox's tests will not run.")
        return int(in_ci())
    return 0


if __name__ == "__main__":
    sys.exit(main())
