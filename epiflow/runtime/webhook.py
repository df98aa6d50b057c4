"""Sending a message to a chat, a mailbox or a webhook. Its address is a secret, and is in no message or log."""

import httpx

from epiflow import network
from epiflow.errors import EpiflowError

_SECONDS = 15


def send(url: str, title: str, text: str, **facts: str) -> None:
    """Send through Apprise, if it knows the service. Any other web address gets JSON, whose `text` most chats take."""
    with network.without_http_logs():
        import apprise

        if (services := apprise.Apprise()).add(url):
            for service in services if "overflow=" not in url else ():
                service.overflow_mode = apprise.OverflowMode.SPLIT  # it may refuse a text beyond its limit
            if not services.notify(text, title, body_format=apprise.NotifyFormat.TEXT):
                raise EpiflowError("the service did not take it")
            return
        try:
            with network.client(_SECONDS) as client:
                answer = client.post(url, json={"text": f"{title}\n{text}", **facts})
        except (httpx.UnsupportedProtocol, httpx.InvalidURL, ValueError):
            raise EpiflowError("that is no address that epiflow or Apprise knows") from None
        except httpx.HTTPError:
            raise EpiflowError("it cannot be reached") from None
    if not answer.is_success:
        raise EpiflowError(f"it answered {answer.status_code}")
