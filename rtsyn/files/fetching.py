"""Fetching a published file once, by its commit and checksum, into the user's cache folder."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from rtsyn.core.errors import RtsynError

GITHUB = "https://raw.githubusercontent.com"
MIRROR_VARIABLE, FOLDER_VARIABLE = "RTSYN_SAMPLES_URL", "RTSYN_SAMPLES_DIR"
_TIMEOUT_S = 4.0
_THIS_COMPUTER = "127.0.0.1,localhost"
_USE_A_MIRROR = f"or name a mirror in the variable {MIRROR_VARIABLE}"


class PublishedFile(NamedTuple):
    """``place`` is OWNER/REPOSITORY/COMMIT/PATH, on the server and in the cache alike."""

    place: str
    sha256: str

    @property
    def url(self) -> str:
        server = os.environ.get(MIRROR_VARIABLE) or GITHUB
        return f"{server.rstrip('/')}/{self.place}"


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get(FOLDER_VARIABLE) or pooch.os_cache("rtsyn")).expanduser()


def fetch(file: PublishedFile, tell: Callable[[str], None]) -> Path:
    """Return the cached copy. One that is absent or damaged is downloaded first, whole or not at all, in one try."""
    import pooch

    path = cache_folder() / file.place

    def download(url: str, partial: str, _: object) -> None:
        tell(f"Fetching {url}")
        _download(url, partial)

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        pooch.retrieve(file.url, f"sha256:{file.sha256}", path.name, path.parent, downloader=download)
    except RtsynError:
        raise
    except ValueError:
        raise RtsynError(
            f"{file.url} is not the published file: its checksum is wrong, so it was not kept. "
            f"Check whether this network asks you to log in, {_USE_A_MIRROR}."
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


def _download(url: str, partial: str) -> None:
    """Raises RtsynError for a fault of the network or the server, and OSError for one of the disk."""
    import pooch
    import requests

    # A proxy cannot reach a mirror on this computer.
    direct = ",".join(filter(None, (_THIS_COMPUTER, os.environ.get("no_proxy"), os.environ.get("NO_PROXY"))))
    try:
        pooch.HTTPDownloader(timeout=_TIMEOUT_S, proxies={"no_proxy": direct})(url, partial, None)
    except ValueError:  # as are requests' errors for a bad address
        raise RtsynError(f"{url} is no web address. Give {MIRROR_VARIABLE} as http://HOST or https://HOST.") from None
    except requests.HTTPError as error:
        answer = f"{error.response.status_code} {error.response.reason}"
        raise RtsynError(f"Cannot fetch {url}: the server says {answer}. Try again later, {_USE_A_MIRROR}.") from None
    except requests.RequestException as error:
        host = urlsplit(url).netloc
        if isinstance(error, requests.exceptions.ChunkedEncodingError):
            cause = f"the transfer from {host} broke off"
        elif isinstance(error, requests.exceptions.SSLError):
            cause = f"there is no secure connection to {host}"
        elif "timed out" in str(error):  # in mid transfer it is no requests.Timeout
            cause = f"{host} was silent for {_TIMEOUT_S:g} s"
        else:
            cause = f"{host} cannot be reached"
        raise RtsynError(f"Cannot fetch the recording: {cause}. Check the network, {_USE_A_MIRROR}.") from None
