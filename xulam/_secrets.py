"""Keep the login and the query of a URL out of names and messages, since they may be secret."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from urllib.parse import quote, unquote

from xulam._messages import XulamWarning

_CHAIN = re.compile(r"::(?=[\w+.-]+://)")
_PARTS = re.compile(
    r"""(?isx)
    (?P<scheme>.*?(?:(?P<web>https?)|\w\w)://?+)  # pathlib turns the two slashes into one.
    (?P<login>
        [^/?]*@
        | [^/?:@\[]*:(?!\d*[/?]).*?@  # A password may hold a slash, but a port has only digits.
    )?
    (?P<place>.*?)
    (?P<query>(?(web)[?\#]|\?[^?/]*=).*)?  # Outside the web, a question mark may be part of a pattern.
    """
)
_URL = re.compile(r"""\w\w://[^\s'"<>]+""")
_SHORTEST_VALUE = 6
"""A shorter value is hidden only together with its name, because it also occurs in ordinary words."""
_KINDS = (
    FileNotFoundError,
    FileExistsError,
    IsADirectoryError,
    PermissionError,
    OSError,
    ImportError,
    MemoryError,
    TypeError,
    ValueError,
    XulamWarning,
    Warning,
)


def public_name(address: str) -> str:
    """Remove the login and the query from a URL, or from each URL in one of fsspec's chains."""
    links = _CHAIN.split(address)
    return "::".join(
        url["scheme"] + url["place"] if (url := _PARTS.fullmatch(link)) else link for link in links
    )


def secrets_of(*addresses: object) -> list[str]:
    """Return the logins and the queries of any paths, URLs or stores, as typed and as a client sends them."""
    texts = (str(address) for address in addresses if not isinstance(address, Mapping))  # That holds data.
    urls = (_PARTS.fullmatch(link) for text in texts for link in _CHAIN.split(text))
    return _spellings([part for url in urls if url for part in url.group("login", "query") if part])


def without_secrets(text: str, *addresses: object) -> str:
    """Remove the secrets of any URL in a text, and those of the addresses wherever they stand in it."""
    secrets = secrets_of(*addresses)
    for secret in secrets:
        text = text.replace(secret, "") if len(secret) > 1 else text
    text = _URL.sub(lambda url: public_name(url[0]), text)
    terms = [term for secret in secrets for term in re.split(r"[?#&]|@$", secret)]
    values = [re.sub(r"^[\w.-]*[=:]", "", term) for term in terms]
    names = " ".join(public_name(address) for address in addresses if isinstance(address, str))
    for part in _spellings(terms + values):
        if len(part) >= _SHORTEST_VALUE and part in text and part not in names:
            text = text.replace(part, "***")
    return text


@contextmanager
def hiding_secrets(*addresses: object) -> Iterator[None]:
    """Replace an error that may hold a secret by one that holds none, and that has no cause."""
    try:
        yield
    except Exception as error:
        if not secrets_of(*addresses) and not _quotes_a_secret(error):
            raise
        kind = next((kind for kind in _KINDS if isinstance(error, kind)), None)
        message = str(error) if kind else f"{type(error).__name__}: {error}"
        clean = (kind or OSError)(without_secrets(message, *addresses))
        try:
            raise clean.with_traceback(error.__traceback__) from None
        finally:
            clean.__context__ = None  # "from None" only hides the original from the printed traceback.


def _quotes_a_secret(error: BaseException | None) -> bool:
    """Look through the causes too. A server may have redirected a plain URL to a signed one."""
    if error is None:
        return False
    text = f"{error} {error!r}"
    # An HTTP client turns the login into a header, which its errors carry.
    has_secret = without_secrets(text) != text or "'Authorization'" in text
    return has_secret or _quotes_a_secret(error.__cause__ or error.__context__)


def _spellings(texts: list[str]) -> list[str]:
    """Each text with and without percent-encoding. The longest come first, since they contain the others."""
    plain = set(map(unquote, texts))
    encoded = {quote(text, safe=safe) for text in (*texts, *plain) for safe in ("", "?#&=@:/,")}
    return sorted({*texts, *plain, *encoded}, key=len, reverse=True)
