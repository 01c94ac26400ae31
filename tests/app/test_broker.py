"""`rediss://`, against a loopback server that speaks only as far as the TLS handshake."""

import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from app.broker import celery_app, send_step
from app.settings import Settings


@pytest.fixture
def certificate(tmp_path):
    """A file with a self-signed certificate for `localhost`, and its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=localhost")
    signed = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (path := tmp_path / "localhost.pem").write_bytes(signed.public_bytes(pem) + secret)
    return path


@pytest.mark.parametrize(
    ("host", "query", "trusted"),
    [
        ("localhost", "", False),
        ("localhost", "?ssl_ca_certs={}", True),
        ("127.0.0.1", "?ssl_ca_certs={}", False),
        ("localhost", "?ssl_cert_reqs=none", True),
    ],
)
def test_the_password_goes_only_to_a_server_that_proves_its_name(certificate, host, query, trusted):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)

    def first_words(listener):
        with listener, listener.accept()[0] as plain:
            try:
                with context.wrap_socket(plain, server_side=True) as secure:
                    return secure.recv(1000)
            except OSError:
                return b""

    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(30)
    url = f"rediss://:secret@{host}:{listener.getsockname()[1]}/0{query.format(certificate)}"
    settings = Settings(database_url="postgresql://", broker_url=url)
    with ThreadPoolExecutor(1) as pool, closing(celery_app(settings)) as celery:
        heard = pool.submit(first_words, listener)
        assert not send_step(celery)
    assert (b"secret" in heard.result()) == trusted
