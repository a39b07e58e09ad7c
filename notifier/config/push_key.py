"""The key that signs Web Push messages. A browser's subscription is good for that one key."""

from base64 import urlsafe_b64encode
from functools import lru_cache
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from notifier.config.sealing import seal, unseal
from notifier.models import InstallationSetting


class PushKey(NamedTuple):
    private: str
    public: str


def stored() -> PushKey | None:
    """None if there is none yet, or if it was stored under another secret key."""
    return _opened(InstallationSetting.read(InstallationSetting.PUSH_KEY))


def generate() -> PushKey:
    """In place of any that is stored."""
    key = ec.generate_private_key(ec.SECP256R1())
    private = key.private_numbers().private_value.to_bytes(32)
    public = key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    made = PushKey(*(urlsafe_b64encode(each).decode().rstrip("=") for each in (private, public)))
    InstallationSetting.write(InstallationSetting.PUSH_KEY, seal(made._asdict()))
    return made


def reseal() -> None:
    if key := stored():
        InstallationSetting.write(InstallationSetting.PUSH_KEY, seal(key._asdict()))


@lru_cache(maxsize=1)
def _opened(sealed: str) -> PushKey | None:
    opened = unseal(sealed)
    return PushKey(**opened) if opened else None
