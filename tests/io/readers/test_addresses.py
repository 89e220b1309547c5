"""Downloads from a server on this machine, file addresses, and collections of paths."""

import http.server
import threading
import time

import aiohttp
import pandas as pd
import pytest

import xulam
from tests.io.readers.samples import array, assert_same_rows, pairs, table
from xulam._io.readers import web

CSV = table().to_csv(index=False).encode()
REFUSALS = {
    404: b'Error {\n    code=404;\n    message="Not Found: no rows have time<1990.";\n}\n',
    413: b"<html><style>p {}</style><p>Your query produced too much data.</p></html>",
}


class Handler(http.server.BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        self.server.requests.append((self.path, self.headers.get("X-Token")))
        name = self.path[1:].partition(".")[0]
        status = int(name) if name.isdigit() else 200
        if name == "busy" and len(self.server.requests) < 3:
            status = (429, 503)[len(self.server.requests) - 1]
        body = REFUSALS.get(status, CSV)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:50])
        time.sleep(0.3 if name == "slow" else 0)
        self.wfile.write(b"" if name == "cut" else body[50:])

    do_HEAD = do_GET


class Bucket(Handler):
    """It serves a folder that may not be listed, and is busy at the first request for each key."""

    def do_GET(self):
        path, server = self.server.folder / self.path[1:], self.server
        is_first = self.path not in server.requests
        server.requests.append(self.path)
        is_open = path.is_file() and not server.has_expired
        body = path.read_bytes() if is_open else b""
        self.send_response(503 if is_first else 200 if is_open else 403)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(web, "FIRST_WAIT_SECONDS", 1e-4)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_query_is_sent_once_with_the_users_headers(server):
    ds = xulam.open_trajectories(f"{server.url}/a.csv?id,time", storage_options={"headers": {"X-Token": "t"}})
    assert_same_rows(ds, table())
    assert server.requests == [("/a.csv?id,time", "t")]


@pytest.mark.parametrize(
    ("status", "kind", "explanation"),
    [
        (404, FileNotFoundError, "no rows have time<1990"),
        (413, OSError, ": Your query produced too much data. Ask"),
    ],
)
def test_the_servers_explanation_is_passed_on(server, status, kind, explanation):
    with pytest.raises(kind, match=f"answered {status} .*{explanation}"):
        xulam.open_trajectories(f"{server.url}/{status}.csv?id")
    assert len(server.requests) == 1


def test_a_busy_server_is_asked_again(server):
    assert_same_rows(xulam.open_trajectories(f"{server.url}/busy.csv?id"), table())
    assert len(server.requests) == 3


@pytest.mark.parametrize(("name", "most"), [("429.csv", 6), ("500.csv", 1), ("503.zarr", 60)])
def test_a_server_that_keeps_failing_is_given_up_with_advice(server, name, most):
    with pytest.raises(OSError, match=f"answered {name[:3]} .*Try again later"):
        xulam.open_trajectories(f"{server.url}/{name}")
    assert len(server.requests) <= most


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_bucket_that_forbids_absent_keys_is_read_until_the_login_expires(server, tmp_path, zarr_format):
    ds = array().copy(deep=True)
    ds["lon"][0, 2:] = ds["lat"][0, 2:] = float("nan")
    chunks = {name: {"chunks": (1, 2)} for name in ("lon", "lat")}
    ds.to_zarr(tmp_path / "run.zarr", zarr_format=zarr_format, encoding=chunks, consolidated=True)
    server.RequestHandlerClass, server.folder, server.has_expired = Bucket, tmp_path, False
    found = xulam.open_trajectories(f"{server.url}/run.zarr")
    assert found.lon.equals(ds.lon)
    server.has_expired = True
    with pytest.raises(OSError, match="403"):
        found.lat.compute()
    with pytest.raises(OSError, match=r"answered 403 .*Check the credentials"):
        xulam.open_trajectories(f"{server.url}/run.zarr")


def test_a_download_may_outlast_the_default_limit_of_aiohttp(server, monkeypatch):
    monkeypatch.setattr(aiohttp.client, "DEFAULT_TIMEOUT", aiohttp.ClientTimeout(total=0.05))
    fresh = {"skip_instance_cache": True}
    assert_same_rows(xulam.open_trajectories(f"{server.url}/slow.csv", storage_options=fresh), table())


def test_a_silent_server_is_given_up_with_a_reason(server, monkeypatch):
    monkeypatch.setattr(web, "SILENT_SECONDS", 0.05)
    with pytest.raises(OSError, match=r"slow\.csv, because the server took too long"):
        xulam.open_trajectories(f"{server.url}/slow.csv")


def test_the_users_own_time_limit_is_kept(server):
    options = {"client_kwargs": {"timeout": aiohttp.ClientTimeout(total=0.05)}}
    with pytest.raises(OSError, match="took too long"):
        xulam.open_trajectories(f"{server.url}/slow.csv", storage_options=options)


def test_a_download_that_breaks_off_is_refused(server):
    with pytest.raises(OSError, match=r"Could not fetch .*cut\.csv \(.+\)"):
        xulam.open_trajectories(f"{server.url}/cut.csv")


@pytest.mark.parametrize("folder", ["my bouées #1", "100%25"])
def test_a_file_address_is_decoded(tmp_path, folder):
    path = tmp_path / folder / "a.csv"
    path.parent.mkdir()
    path.write_bytes(CSV)
    local = path.as_uri().replace("file://", "file://localhost")
    for address in (path.as_uri(), f"{path.parent.as_uri()}/*.csv", local, f"file://{path}"):
        assert_same_rows(xulam.open_trajectories(address), table())


@pytest.mark.parametrize(
    "collect", [pd.Series, pd.Index, iter, lambda paths: dict(enumerate(paths)).values()]
)
def test_any_iterable_of_paths_is_taken(tmp_path, collect):
    paths = [str(tmp_path / f"{i}.csv") for i in range(2)]
    for i, path in enumerate(paths):
        table([i]).to_csv(path, index=False)
    assert pairs(xulam.open_trajectories(collect(paths)), "1D") == 6


def test_the_pattern_that_is_suggested_for_a_folder_opens_its_files(tmp_path):
    (tmp_path / "a.csv").write_bytes(CSV)
    with pytest.raises(IsADirectoryError) as error:
        xulam.open_trajectories(tmp_path)
    assert_same_rows(xulam.open_trajectories(str(error.value).split('"')[1]), table())
