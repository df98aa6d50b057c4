"""HTTP from behind an office's proxy, with its certificates."""

import ipaddress
import logging
import os
import re
import ssl
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from epiflow import __version__
from epiflow.errors import ProjectError

if TYPE_CHECKING:
    import httpx

_BUNDLES = ("SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE")


def check_settings() -> None:
    """Refuse bad certificate or proxy variables, at which Prefect and httpx would end in a traceback even offline."""
    if file := os.environ.get("SSL_CERT_FILE"):
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(file)
        except OSError:
            fault = "holds no PEM certificate that can be read" if Path(file).exists() else "does not exist"
            raise ProjectError(
                f"SSL_CERT_FILE names {file}, which {fault}. Correct that variable, or unset it."
            ) from None
    if getproxies():
        import httpx

        try:
            httpx.Client(verify=False).close()  # it sends nothing
        except (ValueError, httpx.InvalidURL):  # the message could hold a password
            names = sorted(name for name in os.environ if name.lower().endswith("_proxy")) or ["the system's settings"]
            raise ProjectError(
                f"The proxy cannot be used as it is set. Check {', '.join(names)}: a proxy looks like "
                "http://HOST:8080 or socks5://HOST:1080, and NO_PROXY is a list of hosts, with commas."
            ) from None


def client(timeout: float) -> "httpx.Client":
    """An HTTP client that uses the proxy, and trusts the system's certificates, Mozilla's and any that are named."""
    import certifi
    import httpx
    import truststore

    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())
    for place in filter(None, map(os.environ.get, _BUNDLES)):
        with suppress(OSError):  # where it is needed, the message on the certificate follows
            if Path(place).is_dir():
                context.load_verify_locations(capath=place)
            else:
                context.load_verify_locations(place)
    return httpx.Client(verify=context, timeout=timeout, headers={"User-Agent": f"epiflow/{__version__}"})


def trust_the_system() -> None:
    """Let every library of this process use the system's certificates. That is for a program to choose."""
    import truststore

    truststore.inject_into_ssl()


@contextmanager
def without_proxy(url: str | None, any_port: bool = False, others: Iterable[str] = ()) -> Iterator[None]:
    """If `url` is on loopback, this process and its children reach it directly. `requests` needs `any_port`.

    Any variable makes Python ignore the settings of Windows and macOS. So their proxy becomes variables too, and so do
    their exceptions among the `others`, the addresses that the run may use.
    """
    proxies = getproxies()
    address = urlsplit(url or "")
    has_proxy = proxies.keys() & {"http", "https", "all"} and proxies.get("no") != "*"
    if not (has_proxy and _is_loopback(address.hostname)):
        yield
        return
    exempt = address.hostname if any_port or ":" in str(address.hostname) else address.netloc.rpartition("@")[2]
    names = (found[1] for each in others if (found := re.match(r"\w+://(?:[^/]*@)?([\w.-]+)", each)))
    direct = [] if "no" in proxies else [name for name in names if proxy_bypass(name)]
    hosts = ",".join(filter(None, [proxies.get("no"), exempt, *direct]))
    wanted = {f"{scheme}_proxy": proxy for scheme, proxy in proxies.items()} | {"no_proxy": hosts, "NO_PROXY": hosts}
    before = {name: os.environ.get(name) for name in wanted}
    os.environ.update(wanted)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


@contextmanager
def without_http_logs() -> Iterator[None]:
    """Silence the HTTP libraries, which log addresses in full, and headers, either of which may hold a secret."""
    names = ("httpx", "httpcore", "urllib3", "apprise")
    loggers = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)
