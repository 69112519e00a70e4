"""The limits on what is read. They lie above real use, and keep a damaged file from using up time or memory."""

from rtsyn.core.errors import RtsynError

MAX_STREAMS = 1024
MAX_CHANNELS = 8192
MAX_RATE_HZ = 1e6
MAX_XML_BYTES = 8 * 2**20
MAX_XML_DEPTH = 64
MAX_HEADER_LINES = 10_000
MAX_LINE_CHARACTERS = 2**20
MAX_TEXT_BYTES = 16 * 2**20  # protocols and cohort tables; tables of samples may be any size


def unpacked_limit(packed_bytes: int) -> int:
    """How far a compressed recording may unpack. Real signals shrink to a tenth at best."""
    return min(max(128 * 2**20, 100 * packed_bytes), 32 * 2**30)


def check_shape(name: str, channel_count: int, rate_hz: float) -> None:
    if not 1 <= channel_count <= MAX_CHANNELS:
        raise RtsynError(
            f"{name!r} has {channel_count} channels, and rtsyn takes 1 to {MAX_CHANNELS}. Check its source."
        )
    if not 0 <= rate_hz <= MAX_RATE_HZ:
        raise RtsynError(
            f"{name!r} has a rate of {rate_hz:g} Hz, and rtsyn takes up to {MAX_RATE_HZ:.0f} Hz. Check its source."
        )
