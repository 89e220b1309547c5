"""Download a file from a web server with one request, however long that takes."""

import html
import io
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from fsspec.asyn import sync

from xulam._io.secrets import without_secrets

if TYPE_CHECKING:
    from fsspec.implementations.http import HTTPFileSystem

CONNECT_SECONDS = 60
SILENT_SECONDS = 3600
"""How long a server may send nothing. ERDDAP can work on a query for many minutes before it answers."""
_EXPLANATION_BYTES = 2**14


def download(fs: "HTTPFileSystem", url: str, check_size: Callable[[int], None]) -> bytes:
    """Fetch the whole file. ``check_size`` is called with the number of bytes so far.

    fsspec's own `open` asks for the size first, which makes a server run a query three times. It also drops
    the text in which the server explains an error.
    """
    # fsspec would replace a TimeoutError by one with no message, so every error is described inside.
    return sync(fs.loop, _described, fs, url, check_size)


async def _described(fs: "HTTPFileSystem", url: str, check_size: Callable[[int], None]) -> bytes:
    from aiohttp import ClientError

    try:
        return await _fetch(fs, url, check_size)
    except TimeoutError as error:
        raise OSError(
            f"Could not fetch {url}, because the server took too long. Try again, or ask for less at a time."
        ) from error
    except ClientError as error:
        raise OSError(
            f"Could not fetch {url} ({str(error) or type(error).__name__}). Check the address, and try again."
        ) from error


async def _fetch(fs: "HTTPFileSystem", url: str, check_size: Callable[[int], None]) -> bytes:
    from aiohttp import ClientTimeout

    # By default, aiohttp ends a request after five minutes, even while data is arriving.
    patient = ClientTimeout(total=None, sock_connect=CONNECT_SECONDS, sock_read=SILENT_SECONDS)
    options = {"timeout": fs.client_kwargs.get("timeout", patient)} | fs.kwargs
    session = await fs.set_session()
    async with session.get(fs.encode_url(url), **options) as response:
        failed = response.status >= 400
        whole = io.BytesIO()
        async for block in response.content.iter_any():
            whole.write(block)
            if failed and whole.tell() > _EXPLANATION_BYTES:
                break
            check_size(whole.tell())
        if failed:
            raise _refusal(url, response.status, response.reason, whole.getvalue())
        return whole.getvalue()


def _refusal(url: str, status: int, reason: str | None, body: bytes) -> OSError:
    text = body.decode(errors="replace")
    if text.lstrip().startswith("<"):
        text = html.unescape(re.sub(r"(?is)<(style|script|title)\b.*?</\1>|<[^>]*>", " ", text))
    # A server may repeat the request. Remove its secrets first, because a part of one is not recognised.
    text = "".join(filter(str.isprintable, " ".join(without_secrets(text, url).split())))[:600]
    advice = {401: "Check the credentials.", 403: "Check the credentials.", 413: "Ask for less at a time."}
    kind = FileNotFoundError if status in (404, 410) else OSError
    return kind(
        f"Could not fetch {url}. The server answered {status} {reason or ''}{f': {text}' if text else '.'} "
        + advice.get(status, "Try again later." if status >= 500 else "Check the address and its query.")
    )
