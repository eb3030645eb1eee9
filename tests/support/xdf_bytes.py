"""XDF put together chunk by chunk, so that tests choose which samples have stamps and where damage lies."""

import struct

import numpy as np

from offtask.acquisition.xdf_writer import info_xml

FORMATS = {"int8": "<i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}
START = b"XDF:"


def length(number, width=None):
    width = width or (1 if number < 256 else 4)
    return bytes([width]) + number.to_bytes(width, "little")


def chunk(tag, number, content, width=None):
    return length(6 + len(content), width) + struct.pack("<HI", tag, number) + content


def header(number, channel_format="float32", n_channels=2, rate_hz=100, **info):
    name, kind = ("marks", "Markers") if channel_format == "string" else ("amp", "EEG")
    shape = {"channel_count": n_channels, "nominal_srate": rate_hz, "channel_format": channel_format}
    return chunk(2, number, info_xml({"name": name, "type": kind} | shape | info).encode())


def samples(number, stamps_s, values, stamped=True, width=None):
    parts = [length(len(values), width)]
    for stamp_s, row, has_stamp in zip(stamps_s, values, np.broadcast_to(stamped, len(values)), strict=True):
        parts.append(struct.pack("<Bd", 8, stamp_s) if has_stamp else b"\0")
        if isinstance(row, np.ndarray):
            parts.append(row.tobytes())
        else:
            parts += [length(len(text.encode())) + text.encode() for text in row]
    return chunk(3, number, b"".join(parts), width)


def offset(number, time_s, offset_s):
    return chunk(4, number, struct.pack("<dd", time_s, offset_s))


def footer(number):
    return chunk(6, number, b"<info/>")


def session(stamped=True, n_chunks=8):
    """Return the chunks of 2 channels at 100 Hz and of markers, the signal's among them, and its values."""
    values = np.random.default_rng(0).normal(0, 20, (n_chunks * 20, 2)).astype("<f4")
    chunks, signal = [START, header(1), header(2, "string", 1, 0), offset(1, 50, 0), offset(2, 50, 0)], []
    for start in range(0, len(values), 20):
        stamps_s = 50 + np.arange(start, start + 20) / 100
        signal.append(len(chunks))
        chunks.append(samples(1, stamps_s, values[start : start + 20], stamped))
        chunks.append(samples(2, stamps_s[5:6], [[f"at{start + 5}"]]))
    return [*chunks, footer(1), footer(2)], signal, values


def mutated(content, rng):
    """Return the bytes with a few faults of the kinds that disks, copies and crashes cause."""
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at, size = int(rng.integers(len(content))), int(rng.choice([1, 1, 2, 8, 64, 512]))
        other = int(rng.integers(len(content)))
        new = [rng.bytes(size), bytes(size), b"\xff" * size, content[other : other + size]][rng.integers(4)]
        match rng.integers(5):
            case 0:
                content[at] ^= 1 << int(rng.integers(8))
            case 1:
                content[at:at] = new
            case 2:
                del content[at + 1 : at + 1 + size]
            case _:
                content[at : at + size] = new
    return bytes(content)
