"""Throwaway certificates for loopback servers."""

import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Certificate:
    ca: Path
    cert: Path
    key: Path


def make_certificate(folder: Path, names: str = "DNS:localhost,IP:127.0.0.1") -> Certificate:
    """A new authority, and a server certificate that it signed for `names`."""
    folder.mkdir(parents=True, exist_ok=True)
    request = "openssl req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    authority = "-subj /CN=rowgate-test-ca -keyout ca.key -out ca.crt"
    server = (
        "-subj /CN=rowgate-test -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key "
        f"-addext basicConstraints=critical,CA:FALSE -addext subjectAltName={names}"
    )
    for arguments in (authority, server):
        subprocess.run(f"{request} {arguments}".split(), cwd=folder, check=True, capture_output=True)
    return Certificate(folder / "ca.crt", folder / "tls.crt", folder / "tls.key")
