"""Certificates as files, for the checker."""

import json
import os
from pathlib import Path
from typing import Any

from hydra_agents.kserver.checker import CertificateError, Verdict, check
from hydra_env.errors import InputError
from hydra_env.files.storing import write_atomically
from hydra_env.files.text import read_json, read_text


def save_certificate(certificate: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write what `Ratio.certificate()` gives."""
    write_atomically(Path(path), json.dumps(certificate, separators=(",", ":")).encode() + b"\n")


def verify_certificate(certificate: dict[str, Any] | str | os.PathLike[str]) -> Verdict:
    """The bounds that a certificate, or a file of one, proves; InputError if it proves none."""
    name, data = "the certificate", certificate
    if isinstance(certificate, str | os.PathLike):
        path = Path(certificate)
        name, data = f"the certificate {path}", read_json(path, read_text(path))
    try:
        return check(data)
    except CertificateError as error:
        raise InputError(f"{name} fails: {error}") from None
