"""The secret that both ends hold, its file, and the ciphers that come from it."""

import logging
import os
import re
import secrets
import stat
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from .._util.inputs import regular_size
from ..io.files import decode_text, start_of

_BYTES = 32
_log = logging.getLogger(__name__)


class Key:
    """Attributes:
    cipher: gives that of the frames between two addresses, from their 16 bytes.
    """

    def __init__(self, secret: bytes, path: Path) -> None:
        # These load OpenSSL, which a command without a key need not wait for.
        from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
        from cryptography.hazmat.primitives.hashes import SHA256
        from cryptography.hazmat.primitives.kdf.hkdf import HKDF

        @lru_cache(maxsize=16)
        def cipher(addresses: bytes) -> ChaCha20Poly1305:
            derivation = HKDF(SHA256(), _BYTES, None, b"gr-stbc" + addresses)
            return ChaCha20Poly1305(derivation.derive(secret))

        self.path, self.cipher = path, cipher

    @classmethod
    def read(cls, path: Path) -> "Key":
        regular_size(path)
        digits = ""
        with suppress(ValueError):
            digits = decode_text(start_of(path)).strip()
        if not re.fullmatch("[0-9a-fA-F]{64}", digits):
            raise ValueError(
                f"{path} is no key, which is 64 hexadecimal digits; copy it again, or name a file "
                "that does not exist to have one made"
            )
        if path.stat().st_mode & stat.S_IROTH:
            _make_private(path)
        return cls(bytes.fromhex(digits), path)

    @classmethod
    def of(cls, path: str | Path | None = None) -> "Key":
        """From that file or the usual one, which is made if there is none."""
        path = Path(os.path.expanduser(path)) if path else usual_path()
        if not os.path.lexists(path):
            _make(path)
        return cls.read(path)


def usual_path() -> Path:
    folder = os.environ.get("XDG_CONFIG_HOME", "")
    return Path(
        folder if os.path.isabs(folder) else os.path.expanduser("~/.config"), "stbc/link.key"
    )


def _make(path: Path) -> None:
    """A link appears whole and replaces nothing, so two ends that start at once get one key."""
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as file, suppress(FileExistsError):
            print(secrets.token_hex(_BYTES), file=file, flush=True)
            os.fsync(file.fileno())
            os.link(file.name, path)
            _log.warning("made the key %s; copy it to the other machine, and keep it secret", path)
    except OSError as error:
        raise ValueError(f"cannot make the key {path}: {error.strerror}") from None


def _make_private(path: Path) -> None:
    """A copy often arrives readable by everyone."""
    try:
        path.chmod(0o600)
        _log.warning("everyone could read the key %s; now only its owner can", path)
    except OSError as error:
        _log.warning("everyone can read the key %s, and chmod fails: %s", path, error.strerror)
