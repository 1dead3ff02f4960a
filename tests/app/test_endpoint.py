"""Addresses, passwords and origins, without a running server."""

import subprocess
import sys

import pytest

from shellfish_app.serving.endpoint import open_endpoint
from shellfish_core.errors import InputError


def closed_endpoint(*arguments, **options):
    endpoint = open_endpoint(*arguments, **options)
    endpoint.listener.close()
    return endpoint


@pytest.mark.parametrize("address", ["127.0.0.1", "localhost"])
def test_loopback_has_a_password_only_if_given_one(address):
    assert closed_endpoint(address).password == ""
    endpoint = closed_endpoint(address, password="clam")
    assert (endpoint.password, endpoint.password_is_generated) == ("clam", False)


@pytest.mark.parametrize("address", ["0.0.0.0", ""])
def test_other_addresses_always_have_a_password(address):
    first, second = closed_endpoint(address), closed_endpoint(address, password="")
    assert first.password_is_generated
    assert len(second.password) >= 16
    assert first.password != second.password


@pytest.mark.parametrize("address", ["0.0.0.0", "127.0.0.1"])
@pytest.mark.parametrize("password", ["", " \n"])
def test_an_empty_password_is_replaced_by_a_generated_one(address, password):
    endpoint = closed_endpoint(address, password=password)
    assert endpoint.password_is_generated
    assert len(endpoint.password) >= 16


@pytest.mark.parametrize(
    ("origin", "asked", "without_password", "with_password"),
    [
        ("http://localhost:9000", "127.0.0.1:5006", True, True),
        ("http://127.8.0.1:9000", "127.8.0.1:9000", True, True),
        ("http://[::1]:9000", "[::1]:9000", True, True),
        ("https://hub.example", "127.0.0.1:5006", True, True),
        ("http://node.example:80", "node.example:80", False, True),
        ("https://other.example", "localhost:5006", False, False),
        ("https://localhost.other.example", "localhost:5006", False, False),
        ("https://hub.example.other.example", "hub.example", False, False),
        ("null", "localhost:5006", False, False),
        ("http://[", "", False, False),
    ],
)
def test_origins(origin, asked, without_password, with_password):
    hosts = ["https://Hub.example:8000/user/me"]
    assert closed_endpoint(hosts=hosts).trusts(origin, asked) == without_password
    assert closed_endpoint(hosts=hosts, password="clam").trusts(origin, asked) == with_password


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"prefix": "/a/../b"}, "--prefix"),
        ({"prefix": "a?b"}, "--prefix"),
        ({"hosts": ["*"]}, "--allow-host"),
    ],
)
def test_unusable_flags_are_named(options, flag):
    with pytest.raises(InputError, match=flag):
        open_endpoint(**options)


def test_a_busy_port_is_reported_before_anything_slow_is_imported():
    endpoint = open_endpoint()
    script = (
        "import atexit, sys; from shellfish_app.cli import main; "
        "atexit.register(lambda: print(*sys.modules)); main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", script, "serve", "--port", str(endpoint.port), "--no-browser"]
    with endpoint.listener:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
        assert f"port {endpoint.port}: it is already in use" in done.stderr
    assert done.returncode == 2
    assert "shellfish_app.serving.endpoint" in done.stdout
    assert not {"numba", "panel", "pandas"}.intersection(done.stdout.split())
