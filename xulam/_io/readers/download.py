"""Download a file from a web server with one request, and pass on the server's reason if it refuses."""

from functools import partial
from typing import TYPE_CHECKING, Any

import fsspec
from bs4 import BeautifulSoup

from xulam._io.secrets import without_secrets

if TYPE_CHECKING:
    from aiohttp import ClientResponse

CONNECT_SECONDS = 60
SILENT_SECONDS = 3600
"""How long a server may send nothing. ERDDAP can work on a query for many minutes before it answers."""


def download(url: str, storage_options: dict[str, Any]) -> bytes:
    """Fetch the whole file. fsspec's `open` would ask for the size first, and so run a query three times."""
    from aiohttp import ClientError, ClientTimeout

    # By default, aiohttp ends a request after five minutes, even while data is arriving.
    timeout = ClientTimeout(total=None, sock_connect=CONNECT_SECONDS, sock_read=SILENT_SECONDS)
    client = {"timeout": timeout} | (storage_options.get("client_kwargs") or {})
    fs = fsspec.filesystem("http", **storage_options | {"client_kwargs": client})
    try:
        return fs.cat_file(url, raise_for_status=partial(_check_status, url))
    except TimeoutError as error:
        raise OSError(
            f"Could not fetch {url}, because the server took too long. Try again, or ask for less at a time."
        ) from error
    except ClientError as error:
        raise OSError(
            f"Could not fetch {url} ({str(error) or type(error).__name__}). Check the address, and try again."
        ) from error


async def _check_status(url: str, response: "ClientResponse") -> None:
    if response.ok:
        return
    text = await response.text(errors="replace")
    if text.lstrip().startswith("<"):
        # The first tag keeps Beautiful Soup from warning about a reply in XML.
        text = BeautifulSoup(f"<p>{text}", "html.parser").get_text(" ")
    # A server may repeat the request. Remove its secrets first, because a part of one is not recognised.
    text = "".join(filter(str.isprintable, " ".join(without_secrets(text, url).split())))[:600]
    status = response.status
    advice = {401: "Check the credentials.", 403: "Check the credentials.", 413: "Ask for less at a time."}
    kind = FileNotFoundError if status in (404, 410) else OSError
    raise kind(
        f"Could not fetch {url}. The server answered {status} {response.reason or ''}"
        + (f": {text} " if text else ". ")
        + advice.get(status, "Try again later." if status >= 500 else "Check the address and its query.")
    )
