"""The most that a file may ask for. A few bytes can claim gigabytes, so each is checked before allocating."""

from esper3d.assets.errors import AssetError

MAX_FILE_BYTES = 2**31
MAX_DECODED_BYTES = 2**32
MAX_ELEMENTS = 2**26
MAX_PIXELS = 8192 * 8192
MAX_ENTITIES = 1_000_000
MAX_EXTRAS_DEPTH = 64
MAX_LINE_BYTES = 2**24
# These two bound time: ear clipping is quadratic, and each chunk is a mesh to build.
MAX_CONCAVE_CORNERS = 4096
MAX_CHUNKS = 100_000


def require_within(limit: int, amount: int, what: str) -> None:
    if amount > limit:
        raise AssetError(f"{amount:,} {what} is past the limit of {limit:,}")


class Budget:
    """Counts the bytes of the arrays and images that one file is decoded into."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, size: int) -> None:
        self._spent += size
        require_within(MAX_DECODED_BYTES, self._spent, "bytes of decoded data")
