"""Certificates as files, for the checker."""

import json
import os
from pathlib import Path
from typing import Any

from hydra_agents.kserver.proofs.checker import CertificateError, Verdict, check
from hydra_env.errors import InputError
from hydra_env.files.storing import write_atomically
from hydra_env.files.text import json_values, read_text


def save_certificate(certificate: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write what `Ratio.certificate()` gives."""
    write_atomically(Path(path), json.dumps(certificate, separators=(",", ":")).encode() + b"\n")


def verify_certificate(certificate: dict[str, Any] | str | os.PathLike[str]) -> Verdict:
    """The bounds that a certificate, or a file of one, proves; InputError if it proves none."""
    name = "the certificate"
    data: object = certificate
    if isinstance(certificate, str | os.PathLike):
        path = Path(certificate)
        # This reader refuses a key given twice, of which the checker would see only one.
        values = [value for _, value in json_values(path, read_text(path))]
        name, data = f"the certificate {path}", values[0] if len(values) == 1 else values
    try:
        return check(data)
    except CertificateError as error:
        raise InputError(f"{name} fails: {error}") from None
