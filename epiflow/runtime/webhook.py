"""Sending a message to a chat, a mailbox or a webhook. Its address is a secret, and is in no message or log."""

import base64
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import httpx

from epiflow import network
from epiflow.errors import EpiflowError

_SECONDS = 15
_PICTURE = re.compile(r'(?<=src=")data:image/png;base64,([^"]+)')


class Page(NamedTuple):
    """A file of HTML, with its pictures inside."""

    name: str
    html: str


def send(url: str, title: str, text: str, page: Page | None = None, **facts: str) -> None:
    """Send through Apprise, if it knows the service. Any other web address gets JSON, whose `text` most chats take.

    A `page` says the same as the text. It is a mail's body, is attached where a service takes files, and is the
    JSON's `html`.
    """
    with network.without_http_logs():
        import apprise

        if (services := apprise.Apprise()).add(url):
            for service in services:
                _send_to(service, title, text, page, splits="overflow=" not in url)
            return
        facts |= {"html": page.html} if page else {}
        try:
            with network.client(_SECONDS) as client:
                answer = client.post(url, json={"text": f"{title}\n{text}", **facts})
        except (httpx.UnsupportedProtocol, httpx.InvalidURL, ValueError):
            raise EpiflowError("that is no address that epiflow or Apprise knows") from None
        except httpx.HTTPError:
            raise EpiflowError("it cannot be reached") from None
    if not answer.is_success:
        raise EpiflowError(f"it answered {answer.status_code}")


def _send_to(service: Any, title: str, text: str, page: Page | None, splits: bool) -> None:
    import apprise
    from apprise.plugins.email import NotifyEmail

    body, body_format, files = text, apprise.NotifyFormat.TEXT, dict[str, bytes]()
    if page and isinstance(service, NotifyEmail):
        body, body_format = page.html, apprise.NotifyFormat.HTML
        if hasattr(service, "inline"):  # else this Apprise is too old, and the pictures stay where they are
            service.inline = True
            body, files = _with_attached_pictures(page.html)
    elif splits:
        service.overflow_mode = apprise.OverflowMode.SPLIT  # it may refuse a text beyond its limit
    if page and service.attachment_support:
        files[page.name] = page.html.encode()
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        attached = [str(Path(folder, name)) for name in files]
        if not apprise.Apprise(service).notify(body, title, body_format=body_format, attach=attached or None):
            raise EpiflowError("the service did not take it")


def _with_attached_pictures(html: str) -> tuple[str, dict[str, bytes]]:
    """The page that refers to its pictures as parts of the mail, and those by name. Many programs show no others."""
    pictures = dict[str, bytes]()

    def attach(found: re.Match[str]) -> str:
        name = f"chart-{len(pictures) + 1}.png"
        pictures[name] = base64.b64decode(found[1])
        return f"cid:{name}"

    return _PICTURE.sub(attach, html), pictures
