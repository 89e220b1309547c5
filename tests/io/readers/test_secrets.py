"""A password or a token in a URL reaches the server, and nothing else."""

import base64
import functools
import http.server
import io
import threading
import traceback
import zipfile
from urllib.parse import quote, unquote, urlsplit

import pytest

import xulam
from tests.io.readers.samples import WORLD, array, pairs, table
from tests.io.store.samples import numbers
from xulam._cli import main
from xulam._secrets import public_name

SECRET = "s3cr3t-t0ken"
LOGIN = base64.b64encode(f"ann:{SECRET}".encode()).decode()
FORMS = {
    "token": "http://{host}/{path}?token=" + SECRET,
    "bare": "http://{host}/{path}?" + SECRET,
    "presigned": "http://{host}/{path}?X-Amz-Credential=a%2Fb&X-Amz-Signature=" + SECRET + "%2B%3D",
    "login": "http://ann:" + SECRET + "@{host}/{path}",
    "chained": "simplecache::http://ann:" + SECRET + "@{host}/{path}?token=" + SECRET,
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


class Handler(http.server.SimpleHTTPRequestHandler):
    """It serves a folder to those who know the secret, and repeats the request when it refuses."""

    def log_message(self, *_):
        pass

    def send_head(self):
        knows = SECRET in self.path or LOGIN in self.headers.get("Authorization", "")
        if "moved" in self.path:
            self.send_response(302)
            self.send_header("Location", f"/refused?signature={SECRET}")
            return self.end_headers()
        if self.server.is_broken or "refused" in self.path or not knows:
            query = urlsplit(self.path).query
            said = f"No {quote(self.path, safe='')}. Bad key {unquote(query.rpartition('=')[2])}."
            return self.send_error(403, explain=said)
        if "Range" not in self.headers:
            return super().send_head()
        start, end = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        self.send_response(206)
        self.end_headers()
        with open(self.translate_path(self.path), "rb") as file:
            return io.BytesIO(file.read()[start : end + 1])


@pytest.fixture
def server(tmp_path):
    handler = functools.partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.host, server.is_broken = f"127.0.0.1:{server.server_port}", False
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def assert_fails_discreetly(call, *arguments, naming):
    with pytest.raises((OSError, ValueError), match=naming) as raised:
        call(*arguments)
    error = raised.value
    while error is not None:
        told = "".join(traceback.format_exception(error)) + repr(error)
        assert SECRET not in told
        assert LOGIN not in told
        error = error.__cause__ or error.__context__


@pytest.mark.parametrize(
    ("address", "name"),
    [
        ("https://ann:p@ss@host:80/a.csv?to=a@b", "https://host:80/a.csv"),
        ("https://host?mail=a@b&token=c", "https://host"),
        ("https://host/a.csv#access_token=c", "https://host/a.csv"),
        ("https:/ann:pass@host/a.csv", "https:/host/a.csv"),
        ("http://ann:p? w@[::1]:80/a?b::c", "http://[::1]:80/a"),
        ("s3://KEY:se/cret@bucket/run?.nc?signature=a/b", "s3://bucket/run?.nc"),
        ("zip://a?.csv::https://ann:pass@host/a.zip?b", "zip://a?.csv::https://host/a.zip"),
        ("https://host:80/ann@sea.csv", "https://host:80/ann@sea.csv"),
        ("file:///ann@sea/run?.nc", "file:///ann@sea/run?.nc"),
        ("ann@sea/n?=1.nc", "ann@sea/n?=1.nc"),
    ],
)
def test_a_name_loses_only_the_login_and_the_query(address, name):
    assert public_name(address) == name


@each_form
def test_ids_graphs_and_stores_hold_no_secret(form, server, tmp_path):
    urls = [form.format(host=server.host, path=path) for path in ("a.nc", "b.nc")]
    for path in ("a.nc", "b.nc"):
        array().assign_attrs(history=f"Served for {urls[0]} today").to_netcdf(tmp_path / path)
    ds = xulam.open_trajectories(urls)
    assert ds.trajectory.values.tolist() == ["a.nc:1", "a.nc:2", "b.nc:1", "b.nc:2"]
    assert ds.history.endswith(f"http://{server.host}/a.nc today")
    covered = ds.ulam.cover("squares", n=8, domain=WORLD, land=False)
    covered.ulam.to_zarr(saved := {})
    encodings = [each.encoding for each in (ds, *ds.variables.values())]
    assert SECRET not in f"{list(covered.__dask_graph__())} {encodings} {saved}"


def test_addresses_that_differ_only_in_their_query_keep_their_tracks_apart(server, tmp_path):
    table([1]).to_csv(tmp_path / "a.csv", index=False)
    ds = xulam.open_trajectories([f"http://{server.host}/a.csv?run={n}&token={SECRET}" for n in "xy"])
    assert ds.id.values.tolist() == ["a.csv (1):1", "a.csv (2):1"]
    assert pairs(ds, "1D") == 6


@each_form
@pytest.mark.parametrize("path", ["refused.csv", "absent.nc", "cut.nc", "odd.csv", "refused.zarr"])
def test_a_file_that_fails_is_named_without_its_secret(form, path, server, tmp_path):
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF and no more")
    (tmp_path / "odd.csv").write_text("id,time,lon,lat\n1,2020-01-01,here,there\n")
    assert_fails_discreetly(xulam.open_trajectories, form.format(host=server.host, path=path), naming=path)


def test_an_archive_behind_a_secret_opens_and_fails_discreetly(server, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("a.csv", "b.csv"):
            archive.writestr(name, table([1]).to_csv(index=False))
    behind = f"::simplecache::http://{server.host}/all.zip?token={SECRET}"
    ids = xulam.open_trajectories([f"zip://a.csv{behind}", f"zip://b.csv{behind}"]).id.values
    assert len(set(ids)) == 2
    assert SECRET not in str(ids)
    assert_fails_discreetly(xulam.open_trajectories, f"zip://c.csv{behind}", naming=r"c\.csv")
    assert_fails_discreetly(xulam.open_trajectories, f"zip://a.csv{behind}".replace("all", "no"), naming="no")


@pytest.mark.parametrize("path", ["run.zarr", "run.parquet"])
def test_a_lazy_read_that_fails_later_holds_no_secret(path, server, tmp_path):
    array().to_zarr(tmp_path / "run.zarr", zarr_format=2, consolidated=True)
    table().to_parquet(tmp_path / "run.parquet")
    ds = xulam.open_trajectories(FORMS["login"].format(host=server.host, path=path))
    server.is_broken = True
    assert_fails_discreetly(ds.lon.compute, naming=f"lon in http://{server.host}/{path}")


@each_form
@pytest.mark.filterwarnings("ignore:fs .* was not created with `asynchronous=True`")
def test_a_store_that_fails_is_named_without_its_secret(form, server):
    url = form.format(host=server.host, path="refused.zarr")
    for call in (xulam.open_zarr, numbers(1).ulam.to_zarr):
        assert_fails_discreetly(call, url, naming=r"refused\.zarr")


def test_a_result_behind_a_login_opens_and_fails_discreetly(server, tmp_path):
    numbers(1).rename(a="cell_id").ulam.to_zarr(tmp_path / "result.zarr")
    lazy = xulam.open_zarr(FORMS["login"].format(host=server.host, path="result.zarr"))
    assert lazy.cell_id.values.tolist() == [1] * 6
    assert SECRET not in str(dict(lazy.__dask_graph__()))
    server.is_broken = True
    assert_fails_discreetly(lazy.compute, naming=r"result\.zarr")


def test_the_signature_that_a_server_redirects_to_is_hidden_too(server):
    assert_fails_discreetly(xulam.open_zarr, f"http://{server.host}/moved.zarr", naming=r"moved\.zarr")


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["http://{host}/refused.csv?token={secret}"], 1),
        (["a.csv", "--output", "memory://ann:{secret}@{host}/paths.zarr"], 0),
        (["a.csv", "--output=http://ann:{secret}@{host}/paths.zarr"], 1),
        (["a.csv", "--map", "http://{host}/paths.png?token={secret}"], 1),
        (["a.csv", "--ouput=http://{host}/paths.zarr?token={secret}"], 2),
    ],
)
def test_the_command_prints_no_secret(arguments, status, server, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table(range(20)).to_csv("a.csv", index=False)
    job = "--source lon=-21:-20,lat=0:40 --target lon=-18:-17,lat=0:40 --no-land"
    assert (
        main([*(word.format(host=server.host, secret=SECRET) for word in arguments), *job.split()]) == status
    )
    printed = "".join(capsys.readouterr())
    assert server.host in printed
    assert SECRET not in printed
