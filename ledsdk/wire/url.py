"""Transport URLs: `scheme://address?key=value&...`."""

from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import unquote

from ..errors import InputError, real_number, unknown, whole_number


@dataclass(frozen=True)
class Url:
    """A URL in its parts, with checked access to the query."""

    text: str
    scheme: str
    address: str
    query: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> "Url":
        if not isinstance(text, str) or "://" not in text:
            raise InputError(
                f"{text!r} is not a transport URL: write one like mock://, ftdi://ftdi:232h/1, "
                "spidev://0.0 or gpio://"
            )
        scheme, _, rest = text.strip().partition("://")
        address, _, pairs = rest.partition("?")
        query: dict[str, str] = {}
        for pair in filter(None, pairs.split("&")):
            name, _, value = pair.partition("=")
            key = name.lower()
            if not value:
                raise InputError(f"{text}: {name} has no value: write {name}=VALUE")
            if key in query:
                raise InputError(f"{text}: {name} is given twice: keep one")
            query[key] = unquote(value)
        return cls(text, scheme.lower(), address, query)

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any query key that is not in `keys`."""
        allowed = list(keys)
        for key in self.query:
            if key not in allowed:
                raise unknown(f"{self.scheme}:// key", key, allowed)

    def number(self, key: str, default: float, low: float, high: float) -> float:
        if key not in self.query:
            return default
        return real_number(f"URL key {key}", self._numeric(key), low, high)

    def integer(self, key: str, default: int, low: int, high: int) -> int:
        if key not in self.query:
            return default
        return whole_number(f"URL key {key}", self._numeric(key), low, high)

    def _numeric(self, key: str) -> object:
        text = self.query[key]
        try:
            return int(text) if text.isdecimal() else float(text)
        except ValueError:
            return text
