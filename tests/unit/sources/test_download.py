import gzip
import logging
import ssl
import time
import zlib
from email.utils import formatdate

import pytest
import trustme

import epiflow
from epiflow import network
from epiflow.errors import DownloadError, ProjectError, TransientDownloadError
from epiflow.project.signals import Signal
from epiflow.sources.download import check_whole, fetch, transfer
from tests.helpers import behind, free_port, write_project
from tests.publisher import Answer, publishing

CONTENT = b"day,n\n2023-01-01,100\n2023-01-02,200\n"


def signal(url, **keys):
    return Signal(url=url, date="day", value="n", **keys)


@pytest.fixture
def server():
    with publishing(CONTENT) as server:
        yield server


def test_a_second_request_is_conditional_unless_the_address_has_changed(server):
    content, known = fetch(signal(server.url), {})
    assert content == CONTENT
    assert fetch(signal(server.url), known) is None
    assert fetch(signal(server.url + "?v=2"), known)


@pytest.mark.parametrize(
    ("fault", "passing", "message"),
    [
        (503, True, "answered 503"),
        (429, True, "answered 429"),
        (404, False, "404 Not Found. Check `url`"),
        (401, False, "Check the credentials"),
        ("silence", True, "was silent"),
        ("break off", True, "broke off"),
        (Answer(gzip.compress(CONTENT)[:-9], {"Content-Encoding": "gzip"}), True, "broke off"),
        (Answer(zlib.compress(CONTENT)[:-5], {"Content-Encoding": "deflate"}), True, "broke off"),
        (Answer(b"", {"Retry-After": "3600"}, 429), False, "wait of 3,600 s is too long"),
        (b"", True, "empty file"),
        (b"\n<!DOCTYPE html><p>Back soon", False, "web page"),
    ],
)
def test_a_fault_is_named_and_only_a_passing_one_invites_a_retry(server, monkeypatch, fault, passing, message):
    monkeypatch.setattr(transfer, "SILENCE_SECONDS", 0.3 if fault == "silence" else 30)
    server.faults = [fault]
    with pytest.raises(DownloadError, match=message) as caught:
        fetch(signal(server.url), {})
    assert isinstance(caught.value, TransientDownloadError) == passing


def test_a_server_that_is_down_may_come_back():
    with pytest.raises(TransientDownloadError, match="cannot be reached"):
        fetch(signal(f"http://127.0.0.1:{free_port()}/x"), {})


@pytest.mark.parametrize("fault", [None, "no length"])
def test_the_size_limit_holds_whether_or_not_a_length_is_announced(server, fault):
    server.content, server.faults = CONTENT * 1000, [fault]
    with pytest.raises(DownloadError, match="max_megabytes"):
        fetch(signal(server.url, max_megabytes=0.01), {})


def test_credentials_go_to_the_named_host_alone_and_into_no_log(server, monkeypatch, caplog):
    monkeypatch.setenv("KEY", "open&sesame")
    caplog.set_level(logging.DEBUG)
    with publishing(CONTENT) as mirror:
        server.faults = [mirror.url]
        fetch(signal(server.url + "?key=${KEY}", headers={"X-Key": "${KEY}"}), {})
    [(path, headers)] = server.requests
    assert (path, headers["X-Key"]) == ("/cases.csv?key=open%26sesame", "open&sesame")
    assert len(mirror.requests) == 1
    assert "sesame" not in f"{mirror.requests}{caplog.text}"
    monkeypatch.delenv("KEY")
    with pytest.raises(ProjectError, match="KEY, which is not set"):
        fetch(signal(server.url + "?key=${KEY}"), {})


def test_a_password_in_the_project_file_is_refused_without_being_shown(tmp_path):
    with pytest.raises(ProjectError, match="holds a password") as caught:
        epiflow.load_project(write_project(tmp_path, signal='url = "http://me:sesame@127.0.0.1/x"'))
    assert "sesame" not in str(caught.value)


def test_a_file_cut_before_it_was_served_is_noticed():
    check_whole(CONTENT + b"2023-01-03,300\n", CONTENT)
    for cut in (CONTENT[:21], CONTENT + b"2023-01-03,3"):
        with pytest.raises(DownloadError, match="--allow-shorter"):
            check_whole(cut, CONTENT)


@pytest.mark.parametrize(
    ("encoding", "body"),
    [
        ("gzip", gzip.compress(CONTENT[:9]) + gzip.compress(CONTENT[9:]) + b"\n"),
        ("deflate", zlib.compress(CONTENT)),
        ("deflate", zlib.compress(CONTENT, wbits=-15)),
    ],
    ids=["two gzip members", "zlib", "bare deflate"],
)
def test_a_compressed_body_is_read_to_its_end(server, encoding, body):
    server.faults = [Answer(body, {"Content-Encoding": encoding})]
    assert fetch(signal(server.url), {}).content == CONTENT


def test_it_waits_as_long_as_it_is_asked(server, monkeypatch):
    monkeypatch.setattr(time, "sleep", (waits := []).append)
    server.faults = [Answer(b"", {"Retry-After": "90"}, 429)]
    server.faults += [Answer(b"", {"Retry-After": formatdate(time.time() + 200, usegmt=True)}, 503)]
    assert fetch(signal(server.url), {}).content == CONTENT
    assert waits == pytest.approx([90, 200], abs=20)


@pytest.mark.parametrize("place", ["the system's", "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_a_companys_certificate_is_trusted_once_it_is_installed(tmp_path, monkeypatch, place):
    company, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    company.issue_cert("127.0.0.1").configure_cert(tls)
    company.cert_pem.write_to_path(file := tmp_path / "company.pem")
    with publishing(CONTENT, tls) as server:
        with pytest.raises(DownloadError, match="certificate that is not trusted"):
            fetch(signal(server.url), {})
        if place == "the system's":  # where OpenSSL looks by itself
            monkeypatch.setattr(ssl.SSLContext, "set_default_verify_paths", lambda to: to.load_verify_locations(file))
        else:
            monkeypatch.setenv(place, str(file))
        assert fetch(signal(server.url), {}).content == CONTENT


def test_a_download_uses_the_proxy_while_a_server_of_ours_does_not(server, monkeypatch):
    with publishing(CONTENT) as proxy, publishing(CONTENT) as ours:
        behind(monkeypatch, proxy.origin)
        with network.without_proxy(ours.origin):
            fetch(signal(server.url), {})
            fetch(signal(ours.url), {})
        fetch(signal(ours.url), {})
    assert [path for path, _ in proxy.requests] == [server.url, ours.url]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("SSL_CERT_FILE", "/no/such.pem", "SSL_CERT_FILE names /no/such.pem, which does not exist"),
        ("SSL_CERT_FILE", __file__, "no PEM certificate"),
        ("all_proxy", "socks4://me:sesame@127.0.0.1:9", "Check .*all_proxy"),
    ],
    ids=["no file", "no certificate", "an unknown proxy"],
)
def test_a_wrong_setting_is_named(monkeypatch, name, value, message):
    monkeypatch.setenv(name, value)
    with pytest.raises(ProjectError, match=message) as caught:
        network.check_settings()
    assert "sesame" not in str(caught.value)
