"""Fetching a published file once, by its commit and checksum, into the user's cache folder."""

import io
import logging
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from rtsyn.core.errors import RtsynError

GITHUB = "https://raw.githubusercontent.com"
MIRROR_VARIABLE, FOLDER_VARIABLE = "RTSYN_SAMPLES_URL", "RTSYN_SAMPLES_DIR"
_TIMEOUT_S = 4.0
_TRICKLE_S, _TRICKLE_BYTES = 8.0, 8000  # a transfer that brings less in this time is given up
_MOST_BYTES = 20_000_000  # several times the largest file
_THIS_COMPUTER = "127.0.0.1,localhost"


class PublishedFile(NamedTuple):
    """``place`` is OWNER/REPOSITORY/COMMIT/PATH, on the server and in the cache alike."""

    place: str
    sha256: str

    @property
    def url(self) -> str:
        server = os.environ.get(MIRROR_VARIABLE) or GITHUB
        return f"{server.rstrip('/')}/{self.place}"


class _Received(io.BytesIO):
    """A download in memory. Writing raises OverflowError once it is longer than any published file."""

    def write(self, chunk: Any) -> int:
        if self.tell() > _MOST_BYTES:
            raise OverflowError
        return super().write(chunk)


def cache_folder() -> Path:
    import pooch

    folder = Path(os.environ.get(FOLDER_VARIABLE) or pooch.os_cache("rtsyn"))
    try:
        return folder.expanduser()
    except RuntimeError:
        raise RtsynError(f"{folder} is in no known home folder. Give {FOLDER_VARIABLE} as a full path.") from None


def fetch(file: PublishedFile, tell: Callable[[str], None]) -> Path:
    """Return the cached copy. One that is absent or damaged is downloaded first, whole or not at all, in one try."""
    import pooch

    path = cache_folder() / file.place

    def download(url: str, partial: str, _: object) -> None:
        if path.is_file():
            tell(f"{path} is damaged.")
        tell(f"Fetching {url}")
        Path(partial).unlink()  # so that a process that is killed in mid transfer leaves nothing
        Path(partial).write_bytes(_download(url))

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        pooch.retrieve(file.url, f"sha256:{file.sha256}", path.name, path.parent, downloader=download)
    except RtsynError:
        raise
    except (ValueError, OverflowError) as error:
        sign = "it is far too long" if isinstance(error, OverflowError) else "its checksum is wrong"
        raise RtsynError(
            f"{file.url} is not the published file: {sign}, so it was not kept. "
            f"Check whether this network asks you to log in, {_other_remedy()}."
        ) from None
    except OSError as error:
        cause = error.strerror or "it cannot be written"
        raise RtsynError(
            f"Cannot keep the recording in {cache_folder()}: {cause}. "
            f"Name another folder in the variable {FOLDER_VARIABLE}."
        ) from None
    finally:
        logger.setLevel(level)
    return path


def _download(url: str) -> bytes:
    """A timeout notices only silence. So a thread does the transfer, and this one watches whether it gets on."""
    errors: list[Exception] = []

    def transfer() -> None:
        try:
            _transfer(url, received)
        except Exception as error:
            errors.append(error)

    with _Received() as received:  # closing it ends the thread at its next write
        thread = threading.Thread(target=transfer, daemon=True)
        thread.start()
        while thread.is_alive():
            before = received.tell()
            thread.join(_TRICKLE_S)
            if thread.is_alive() and received.tell() - before < _TRICKLE_BYTES:
                raise _network_error(f"{urlsplit(url).netloc} sends too slowly")
        if errors:
            raise errors[0]
        return received.getvalue()


def _transfer(url: str, received: _Received) -> None:
    """Raises RtsynError for a fault of the network or the server."""
    import pooch
    import requests

    # A proxy cannot reach a mirror on this computer.
    direct = ",".join(filter(None, (_THIS_COMPUTER, os.environ.get("no_proxy"), os.environ.get("NO_PROXY"))))
    try:
        pooch.HTTPDownloader(timeout=_TIMEOUT_S, proxies={"no_proxy": direct})(url, received, None)
    except ValueError:  # as are requests' errors for a bad address
        raise RtsynError(f"{url} is no web address. Give {MIRROR_VARIABLE} as http://HOST or https://HOST.") from None
    except requests.HTTPError as error:
        assert error.response is not None
        answer = f"{error.response.status_code} {error.response.reason}"
        remedy = f"Try again later, {_other_remedy()}."
        raise RtsynError(f"Cannot fetch {url}: the server says {answer}. {remedy}") from None
    except requests.RequestException as error:
        host = urlsplit(url).netloc
        if isinstance(error, requests.exceptions.ChunkedEncodingError):
            cause = f"the transfer from {host} broke off"
        elif isinstance(error, requests.exceptions.SSLError):
            cause = f"there is no secure connection to {host}"
        elif isinstance(error, requests.TooManyRedirects):
            cause = f"{host} redirects without end"
        elif "timed out" in str(error):  # in mid transfer it is no requests.Timeout
            cause = f"{host} was silent for {_TIMEOUT_S:g} s"
        else:
            cause = f"{host} cannot be reached"
        raise _network_error(cause) from None


def _network_error(cause: str) -> RtsynError:
    return RtsynError(f"Cannot fetch the recording: {cause}. Check the network, {_other_remedy()}.")


def _other_remedy() -> str:
    if os.environ.get(MIRROR_VARIABLE):
        return f"or check the mirror that the variable {MIRROR_VARIABLE} names"
    return f"or name a mirror in the variable {MIRROR_VARIABLE}"
