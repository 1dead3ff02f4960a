"""Where the server listens, and whom it lets in. Nothing here is slow to import."""

import errno
import re
import secrets
import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address
from urllib.parse import urlsplit

from shellfish_core.errors import InputError

# Letters and digits that cannot be mistaken for each other.
_PASSWORD_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """A listening socket. An empty `password` asks for none, and `hosts` names the proxies.

    A `token` must lead every path. A cookie would not reach a frame on another site, whereas the
    page's relative URLs all keep the path.
    """

    listener: socket.socket
    address: str
    prefix: str
    hosts: frozenset[str]
    password: str = field(repr=False)
    password_is_generated: bool
    token: str = field(default="", repr=False)

    @property
    def port(self) -> int:
        return int(self.listener.getsockname()[1])

    @property
    def path(self) -> str:
        return f"{self.prefix}/{self.token}/" if self.token else f"{self.prefix}/"

    @property
    def url(self) -> str:
        host = {"0.0.0.0": "localhost", "::": "localhost"}.get(self.address, self.address)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}{self.path}"

    def trusts(self, origin: str, asked_host: str) -> bool:
        """Tell whether a page from `origin` may open the websocket at `asked_host`."""
        name = host_name(origin)
        if is_loopback(name) or name in self.hosts:
            return True
        # Any website can point its own name at us, but it cannot sign in under that name.
        return bool(name and self.password) and name == host_name(asked_host)


def open_endpoint(
    address: str = "127.0.0.1",
    port: int = 0,
    *,
    password: str | None = None,
    prefix: str = "",
    hosts: Iterable[str] = (),
    with_token: bool = False,
) -> Endpoint:
    """Take a port (0 for any that is free).

    A password is invented if the address needs one, or if the one given is empty, as it is when it
    comes from an unset variable.
    """
    address = address.strip("[]") or "0.0.0.0"
    prefix, names = _checked_prefix(prefix), frozenset(map(_checked_host, hosts))
    listener = _listen(address, port)
    wanted = password is not None or not is_loopback(listener.getsockname()[0])
    # Signing in ignores the spaces around a password, so one of spaces alone is empty.
    password = (password or "").strip()
    generate = wanted and not password
    return Endpoint(
        listener=listener,
        address=address,
        prefix=prefix,
        hosts=names,
        password=_new_password() if generate else password,
        password_is_generated=generate,
        token=secrets.token_hex(24) if with_token else "",
    )


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"


def host_name(place: str) -> str:
    """Take the host from a URL or from HOST:PORT. Gives "" if there is none."""
    with suppress(ValueError):
        return urlsplit(place if "//" in place else f"//{place}").hostname or ""
    return ""


def _listen(address: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family)
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            problem = "it is already in use. Choose another --port, or --port 0 for any free one"
        elif code == errno.EACCES:
            problem = "you may not use it. Choose a --port above 1023"
        else:
            problem = "that is not an address of this machine. Choose another --address"
        raise InputError(f"Cannot listen on {address}, port {port}: {problem}.") from error
    listener.setblocking(False)
    return listener


def _checked_prefix(prefix: str) -> str:
    path = f"/{prefix.strip('/')}".rstrip("/")
    if not re.fullmatch(r"(/(?!\.+(/|$))[\w.~%@+-]+)*", path, re.ASCII):
        raise InputError(f"--prefix must be a path such as /user/me/shellfish, not {prefix!r}.")
    return path


def _checked_host(host: str) -> str:
    if not re.fullmatch(r"[\w.:-]+", name := host_name(host)):
        raise InputError(f"--allow-host must name one host, such as hub.example.org, not {host!r}.")
    return name


def _new_password() -> str:
    groups = ("".join(secrets.choice(_PASSWORD_ALPHABET) for _ in range(4)) for _ in range(4))
    return "-".join(groups)
