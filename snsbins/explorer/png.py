"""A PNG without row filters. Pillow tries each filter on each row, which takes twice as long."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from .._typing import Array

SIGNATURE = b"\x89PNG\r\n\x1a\n"
BIT_DEPTH, RGBA = 8, 6


def png_of(pixels: Array) -> bytes:
    """Encode bytes of shape (height, width, 4)."""
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), [(0, 0), (1, 0)])  # a leading 0 means no filter
    header = struct.pack(">2I5B", width, height, BIT_DEPTH, RGBA, 0, 0, 0)
    chunks = {b"IHDR": header, b"IDAT": zlib.compress(rows.tobytes(), 1), b"IEND": b""}
    return SIGNATURE + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
