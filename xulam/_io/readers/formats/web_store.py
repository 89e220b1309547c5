"""A Zarr store on a web server."""

from aiohttp import ClientResponseError
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest
from zarr.storage import FsspecStore

from xulam._io.readers.sources import ZARR_MARKS


class WebStore(FsspecStore):
    """A bucket that may not be listed answers 403 for a key that is absent, as an empty chunk is.

    It answers the same once a login has expired. So a key is absent only while the metadata can be read.
    """

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        try:
            return await super().get(key, prototype, byte_range)
        except ClientResponseError as error:
            for mark in ZARR_MARKS if error.status == 403 else ():
                if await self.exists(mark):
                    return None
            raise
