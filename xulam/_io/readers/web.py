"""Read from a web server: try again while it is busy, and pass on its reason if it refuses."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from bs4 import BeautifulSoup
from fsspec.asyn import sync

from xulam._messages import require
from xulam._secrets import without_secrets

if TYPE_CHECKING:
    from aiohttp_retry import RetryClient
    from fsspec.implementations.http import HTTPFileSystem

CONNECT_SECONDS = 60
SILENT_SECONDS = 3600
"""How long a server may send nothing. ERDDAP can work on a query for many minutes before it answers."""
ATTEMPTS, FIRST_WAIT_SECONDS = 6, 1.0
"""Each wait is twice as long as the one before."""
_BUSY = {429, 503}
_ADVICE = {
    401: "Check the credentials.",
    403: "Check the credentials, and the address: a bucket answers so for a file that it does not have.",
    413: "Ask for less at a time.",
    429: "Try again later.",
}


def web_options(storage_options: dict[str, Any]) -> dict[str, Any]:
    """Add a client that waits long and tries again to the options of fsspec."""
    require("aiohttp_retry", "cloud", "Reading from a web address")
    from aiohttp import ClientTimeout

    # By default, aiohttp ends a request after five minutes, even while data is arriving.
    timeout = ClientTimeout(total=None, sock_connect=CONNECT_SECONDS, sock_read=SILENT_SECONDS)
    client = {"timeout": timeout} | (storage_options.get("client_kwargs") or {})
    return {"get_client": _client} | storage_options | {"client_kwargs": client}


async def _client(**options: Any) -> "RetryClient":
    from aiohttp import ClientSession
    from aiohttp_retry import ExponentialRetry, RetryClient

    retry = ExponentialRetry(ATTEMPTS, FIRST_WAIT_SECONDS / 2, statuses=_BUSY, retry_all_server_errors=False)
    return RetryClient(ClientSession(**options), retry_options=retry)


def download(fs: "HTTPFileSystem", url: str) -> bytes:
    """Fetch the whole file. fsspec would run a query three times, or drop the text of a refusal."""
    return sync(fs.loop, _download, fs, url)


async def _download(fs: "HTTPFileSystem", url: str) -> bytes:
    async with (await fs.set_session()).get(fs.encode_url(url), **fs.kwargs) as response:
        if response.ok:
            return await response.read()
        text = await response.text(errors="replace")
    if text.lstrip().startswith("<"):
        # The first tag keeps Beautiful Soup from warning about a reply in XML.
        text = BeautifulSoup(f"<p>{text}", "html.parser").get_text(" ")
    # A server may repeat the request. Remove its secrets first, because a part of one is not recognised.
    text = "".join(filter(str.isprintable, " ".join(without_secrets(text, url).split())))[:600]
    raise _refusal(url, response.status, f"{response.reason or ''}{f': {text}' if text else '.'}")


@contextmanager
def explaining(url: str) -> Iterator[None]:
    """Replace the errors of aiohttp by ones that say what to try."""
    from aiohttp import ClientError, ClientResponseError

    try:
        yield
    except ClientResponseError as error:
        raise _refusal(url, error.status, f"{error.message}.") from error
    except TimeoutError as error:
        raise OSError(
            f"Could not fetch {url}, because the server took too long. Try again, or ask for less at a time."
        ) from error
    except ClientError as error:
        raise OSError(
            f"Could not fetch {url} ({str(error) or type(error).__name__}). Check the address, and try again."
        ) from error


def _refusal(url: str, status: int, reason: str) -> OSError:
    kind = FileNotFoundError if status in (404, 410) else OSError
    advice = _ADVICE.get(status, "Try again later." if status >= 500 else "Check the address and its query.")
    return kind(f"Could not fetch {url}. The server answered {status} {reason} {advice}")
