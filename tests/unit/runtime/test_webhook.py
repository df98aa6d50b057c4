"""What a mail server and a service with a limit receive."""

import base64
import email
import email.policy
import threading
from socketserver import StreamRequestHandler, TCPServer

import apprise
import pytest
from apprise.plugins.custom_json import NotifyJSON

from epiflow.runtime import webhook
from tests.publisher import publishing

LINES = [f'"high" (10) in <NA> & district {number}: >99%, was above it already' for number in range(20)]


class _Smtp(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                content = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.mails.append(email.message_from_bytes(content, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@pytest.fixture
def mail_server():
    with TCPServer(("127.0.0.1", 0), _Smtp) as server:
        server.mails = []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("option", ["", "&format=html"])
def test_a_mail_keeps_its_lines_and_words(mail_server, option):
    url = f"mailto://127.0.0.1:{mail_server.server_address[1]}?from=a@example.org&to=b@example.org{option}"
    webhook.send(url, "a <title> & more", "\n".join(LINES))
    [mail] = mail_server.mails
    assert mail["Subject"] == "a <title> & more"
    assert mail.get_body(["plain"]).get_content().splitlines() == LINES
    if option:
        page = mail.get_body(["html"]).get_content()
        assert (page.count("<br"), page.count("&lt;NA&gt;")) == (len(LINES) - 1, len(LINES))


def test_a_page_is_the_mails_body_with_its_picture_as_a_part_and_is_attached(mail_server):
    html = f'<p>{"Ávila " * 9000}</p><img src="data:image/png;base64,{base64.b64encode(b"a PNG").decode()}">'
    url = f"mailto://127.0.0.1:{mail_server.server_address[1]}?from=a@example.org&to=b@example.org"
    webhook.send(url, "a title", "a text", webhook.Page("bulletin.html", html))
    [mail] = mail_server.mails
    files = {part.get_filename(): part for part in mail.walk() if part.get_filename()}
    assert files["bulletin.html"].get_payload(decode=True).decode() == html
    body = mail.get_body(["html"]).get_content()
    if hasattr(apprise.Apprise.instantiate(url), "inline"):
        assert body.endswith('Ávila </p><img src="cid:chart-1.png">')
        assert (files["chart-1.png"]["Content-ID"], files["chart-1.png"].get_content()) == ("<chart-1.png>", b"a PNG")
    else:
        assert body == html


@pytest.mark.parametrize(("option", "is_whole"), [("", True), ("?overflow=truncate", False)])
def test_a_long_text_is_split_unless_the_address_says_otherwise(monkeypatch, option, is_whole):
    monkeypatch.setattr(NotifyJSON, "body_maxlen", 500)
    with publishing() as server:
        webhook.send(f"{server.origin.replace('http', 'json')}/{option}", "a title", "\n".join(LINES))
    parts = [each["message"] for each in server.posted]
    assert max(map(len, parts)) <= 500
    sent, meant = ("".join("".join(texts).split()) for texts in (parts, LINES))  # an old Apprise splits within a word
    assert (sent == meant) == is_whole
