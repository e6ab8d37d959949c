"""Settings that both daemons have, and how they are read from TOML, environment and flags."""

import contextlib
import errno
import re
import socket
import ssl
import tomllib
import unicodedata
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar, cast
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)

from meshslot_protocol.errors import InputError, SettingsError
from meshslot_protocol.messages import NodeId
from meshslot_protocol.mistakes import Review
from meshslot_protocol.text import decode, read_bytes, read_text

MAX_CONFIG_BYTES = 1 << 20
MAX_SECRET_BYTES = 4096
_MAX_MISTAKES = 50


class Endpoint(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> Self:
        """Read `HOST:PORT`, with an IPv6 address in brackets."""
        try:
            parts = urlsplit(f"//{text}")
            host, port = parts.hostname, default_port if parts.port is None else parts.port
            if host and port is not None and parts.netloc == text and "@" not in text:
                host.encode("idna")
                return cls(host, port)
        except ValueError:
            pass
        raise InputError(f"{text!r} is not HOST:PORT")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_own_address(host: str) -> bool:
    """Whether this host could listen at an address. A name is not looked up, and passes."""
    try:
        family, kind, _, _, place = socket.getaddrinfo(
            host, 0, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST
        )[0]
        with socket.socket(family, kind) as probe:
            probe.bind(place)
    except OSError as error:
        return isinstance(error, socket.gaierror) or error.errno != errno.EADDRNOTAVAIL
    return True


def parse_broker(url: str) -> tuple[Endpoint, bool]:
    """Give a broker's address, and whether to use TLS."""
    if "@" in url or "?" in url:
        raise InputError("a broker's URL takes no password; set username and password_file")
    scheme, _, rest = url.strip().partition("://")
    if scheme not in ("mqtt", "mqtts"):
        raise InputError(f"{url!r} is not mqtt://HOST:PORT or mqtts://HOST:PORT")
    tls = scheme == "mqtts"
    return Endpoint.parse(rest.removesuffix("/"), 8883 if tls else 1883), tls


def _broker_url(url: str) -> str:
    parse_broker(url)
    return url


def _split_commas(value: object) -> object:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return value


_Item = TypeVar("_Item")
Several = Annotated[tuple[_Item, ...], BeforeValidator(_split_commas)]
"""A list, or text with commas, as an environment variable has it."""
HostPort = Annotated[str, AfterValidator(lambda text: str(Endpoint.parse(text)))]


class DaemonSettings(BaseSettings):
    model_config = SettingsConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        enable_decoding=False,
        env_ignore_empty=True,
        use_attribute_docstrings=True,
    )

    mesh: NodeId = "default"
    """The mesh's name. Meshes that share a broker or the air need different names."""
    brokers: Several[Annotated[str, AfterValidator(_broker_url)]] = Field(
        ("mqtt://127.0.0.1:1883",), min_length=1
    )
    """Addresses of one broker or broker cluster, tried in turn."""
    username: str | None = None
    """The name to log in with. An agent with a password defaults to its percent-encoded id."""
    password_file: Path | None = None
    """A file that holds the password."""
    ca_file: Path | None = None
    """The certificate authority for `mqtts`. Without it, the system's are trusted."""
    cert_file: Path | None = None
    """A client certificate for `mqtts`."""
    key_file: Path | None = None
    """The client certificate's private key, if `cert_file` does not hold it."""
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(lambda v: str(v).lower())
    ] = "info"
    """The least severe lines to log."""

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        """Only `from_text` reads the environment, so as to say where a bad value came from."""
        return (init_settings,)

    @classmethod
    def load(cls, file: Path | None, flags: Mapping[str, object]) -> Self:
        """Flags override the environment, which overrides the file. A flag of None is not set."""
        return cls.from_text(read_config(file), file, flags)

    @classmethod
    def from_text(
        cls, text: str, file: Path | None, flags: Mapping[str, object], *, check_files: bool = False
    ) -> Self:
        """As `load`, for a file that has been read already. The error names every mistake."""
        prefix = cls.model_config["env_prefix"]
        sources = {
            str(file): _parse_toml(text, file) if file else {},
            f"environment ({prefix}*)": EnvSettingsSource(cls)(),
            "command line": {key: value for key, value in flags.items() if value is not None},
        }
        origin = {key: name for name, source in sources.items() for key in source}

        def accept(values: dict[str, Any]) -> DaemonSettings:
            settings = cls(**values)
            if file:
                own = (key for key in values if origin[key] == str(file))
                moved = {key: _beside(file, getattr(settings, key)) for key in own}
                settings = settings.model_copy(update=moved)
            if check_files:
                settings.check_files()
            return settings

        values = {key: sources[name][key] for key, name in origin.items()}
        if values.keys() <= cls.model_fields.keys():
            with contextlib.suppress(ValidationError, InputError):
                return cast(Self, accept(values))
        mistakes = islice(Review(cls, values, accept).mistakes(), _MAX_MISTAKES + 1)
        lines = [f"{origin.get(key or '', file or 'settings')}: {words}" for key, words in mistakes]
        if lines[_MAX_MISTAKES:]:
            lines[-1] = f"there are more mistakes than these {_MAX_MISTAKES}"
        raise SettingsError(*lines or [f"{file or 'settings'}: a file changed while it was read"])

    @model_validator(mode="after")
    def _tls_is_used(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not all(parse_broker(u)[1] for u in self.brokers):
            raise ValueError("ca_file and cert_file need brokers that start with mqtts://")
        return self

    def check_files(self) -> None:
        """Raise `InputError` if a file that these settings name is of no use."""
        self.read_password()
        self.tls_context()

    def read_password(self) -> str | None:
        return read_secret(self.password_file) if self.password_file else None

    def tls_context(self) -> ssl.SSLContext | None:
        if not any(parse_broker(url)[1] for url in self.brokers):
            return None
        place, authority = f"ca_file {self.ca_file}", None
        if self.ca_file:
            # Never empty, since that would mean the system's authorities.
            authority = re.sub(r"[^ -~\n]", "", read_text(self.ca_file, MAX_CONFIG_BYTES)) + "\n"
        try:
            context = ssl.create_default_context(cadata=authority)
            if self.cert_file:
                place = f"cert_file {self.cert_file} or its key"
                # An empty passphrase makes an encrypted key fail instead of prompting.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except ssl.SSLError as error:
            cause = "it is not PEM in plain, unencrypted text"
            if "KEY_VALUES_MISMATCH" in str(error):
                cause = "the key belongs to another certificate"
            raise InputError(f"{place}: {cause}") from None
        except OSError as error:
            raise InputError(f"{place}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        return context


def read_config(file: Path | None) -> str:
    return read_text(file, MAX_CONFIG_BYTES) if file else ""


def read_secret(file: Path) -> str:
    """Give the same secret whichever editor saved it, and no part of it in an error."""
    data = read_bytes(file, MAX_SECRET_BYTES)
    try:
        secret = decode(data, str(file)).strip()
    except InputError:
        raise InputError(f"{file}: a secret is text, in UTF-8") from None
    if not secret or "\n" in secret or "\0" in secret:
        raise InputError(f"{file}: the file must hold the secret alone, on one line")
    return secret


def _beside(file: Path, value: object) -> object:
    """A relative path in a file starts at that file's folder, wherever the daemon is started."""
    if isinstance(value, dict):
        return {key: _beside(file, item) for key, item in value.items()}
    return file.parent / value if isinstance(value, Path) else value


def _parse_toml(text: str, file: Path) -> dict[str, object]:
    """Numbers come as text, as in the environment, so that an id such as 1.10 stays as it is."""
    if not text.strip():
        raise InputError(f"{file}: the file is empty")
    try:
        table = tomllib.loads(text, parse_float=str)
        return {k: str(v).lower() if isinstance(v, int) else v for k, v in table.items()}
    except ValueError as error:
        raise InputError(f"{file}: {error}{_pasted_mark(text, str(error))}") from None
    except RecursionError:
        raise InputError(f"{file}: nested too deeply") from None


def _pasted_mark(text: str, error: str) -> str:
    """Name what a web page or word processor put there. A letter could be part of a secret."""
    if not (place := re.search(r"at line (\d+), column (\d+)", error)):
        return ""
    line, column = map(int, place.groups())
    mark = text.split("\n")[line - 1][column - 1 : column]
    if mark == "`":
        return ": remove the backticks"
    if mark.isascii() or mark.isalnum():
        return ""
    return f": retype the {unicodedata.name(mark, 'odd character').lower()} there in plain ASCII"
