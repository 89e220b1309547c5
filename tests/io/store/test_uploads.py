"""Uploads to a real S3 server on loopback that are broken off, or whose digest or condition is refused."""

import asyncio
import contextlib
import errno
import re
import select
import socket
import socketserver
import threading

import numpy as np
import pytest
import s3fs
import xarray as xr

import xulam
from tests.tracks.scan.test_s3 import Server

pytestmark = pytest.mark.s3
VALUES = xr.DataArray(np.arange(1000.0), dims="x", name="values")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"))
    server.start()
    yield server
    server.stop()


def connect(server):
    return socket.create_connection(("127.0.0.1", int(server.endpoint.rpartition(":")[2])), timeout=30)


@contextlib.contextmanager
def listening_in(server):
    """Give the address of a relay to the server, and a list of what each connection sends through it."""
    heard = []

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            heard.append(sent := bytearray())
            with connect(server) as upstream, contextlib.suppress(OSError):
                others = {self.request: upstream, upstream: self.request}
                while data := (ready := select.select(others, [], [])[0][0]).recv(2**16):
                    sent += data if ready is self.request else b""
                    others[ready].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{relay.server_address[1]}", heard
        finally:
            relay.shutdown()


def test_an_upload_that_ends_late_and_without_its_body_leaves_the_chunk_whole(server):
    with listening_in(server) as (address, heard):
        VALUES.ulam.to_zarr("s3://xulam/late", storage_options=server.options | {"endpoint_url": address})
    (head,) = re.findall(rb"(?s)PUT \S+/xulam-\w+/values/c/0 .*?\r\n\r\n", b"".join(heard))
    with connect(server) as late:
        late.sendall(head)
        assert b"100 Continue" in late.recv(2**16)
        late.shutdown(socket.SHUT_WR)
        while late.recv(2**16):
            pass
    xr.testing.assert_identical(server.open("late"), VALUES)


def test_xarray_opens_a_replaced_store_in_a_bucket(server):
    server.save(VALUES.rename("earlier"), "direct")
    server.save(-VALUES, "direct", "w")
    plain = xr.open_zarr("s3://xulam/direct", storage_options=server.options)
    xr.testing.assert_equal(plain, (-VALUES).to_dataset())
    assert len(server.files("direct")) == 4


def test_a_server_that_refuses_the_digest_is_asked_once(server, monkeypatch):
    refused, upload = [], s3fs.S3FileSystem._pipe_file

    async def without_digest(self, path, data, **options):
        if "ContentMD5" in options:
            refused.append(path)
            raise OSError(errno.EINVAL, "Only one checksum may be given.")
        return await upload(self, path, data, **options)

    monkeypatch.setattr(s3fs.S3FileSystem, "_pipe_file", without_digest)
    server.save(VALUES, "plain")
    assert len(refused) == 1
    xr.testing.assert_identical(xulam.open_zarr("s3://xulam/plain", storage_options=server.options), VALUES)


@pytest.mark.parametrize("has_conditions", [True, False])
def test_a_result_that_arrives_at_the_last_moment_stays(has_conditions, server, monkeypatch):
    name, upload = f"raced-{has_conditions}", s3fs.S3FileSystem._pipe_file
    rivals = [-VALUES]

    async def rival_first(self, path, data, **options):
        if options.get("mode") == "create":
            if rivals:
                await asyncio.to_thread(server.save, rivals.pop(), name)
            if not has_conditions:
                raise OSError(errno.ENOSYS, "A header that you provided is not implemented.")
        return await upload(self, path, data, **options)

    monkeypatch.setattr(s3fs.S3FileSystem, "_pipe_file", rival_first)
    with pytest.raises(FileExistsError, match="already holds a result"):
        server.save(VALUES, name)
    xr.testing.assert_identical(server.open(name), -VALUES)
