"""Reads saved figures back, without the code that wrote them."""

import re
import zlib
from xml.etree import ElementTree

import numpy as np
from PIL import Image


def read_png(path):
    return np.asarray(Image.open(path).convert("RGB")).astype(np.int16)


def as_grey(values, limits, gamma=1):
    """Return the RGB bytes that a grey colormap gives to some values."""
    levels = np.clip((np.asarray(values, float) - limits[0]) / (limits[1] - limits[0]), 0, 1)
    return np.repeat(np.round(255 * levels**gamma)[..., None], 3, axis=-1)


def enlarged(pixels, down, across=None):
    return pixels.repeat(down, axis=0).repeat(across or down, axis=1)


def places_of(wanted, picture):
    """Return the (top, left) of each place where a picture has these pixels, give or take 1."""
    height, width = wanted.shape[:2]
    rows, columns = np.maximum(np.subtract(picture.shape[:2], (height, width)) + 1, 0)
    probes = np.random.default_rng(0).integers(0, (height, width), (60, 2))
    (y, x), *others = probes
    tops, lefts = np.nonzero(abs(picture[y : y + rows, x : x + columns, 0] - wanted[y, x, 0]) <= 1)
    for y, x in others:
        does_match = abs(picture[tops + y, lefts + x] - wanted[y, x]).max(axis=-1) <= 1
        tops, lefts = tops[does_match], lefts[does_match]
    return [
        (top, left)
        for top, left in zip(tops.tolist(), lefts.tolist(), strict=True)
        if abs(picture[top : top + height, left : left + width] - wanted).max() <= 1
    ]


def scale_bar_length(picture, bottom, left):
    """Return the length in pixels of the black bar below the panel that ends at row `bottom`."""
    is_black = picture[bottom:, left:].max(axis=-1) < 128
    return int(is_black[is_black[:, 1].argmax() + 1].argmin())


def svg_texts(path):
    texts = ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(text.itertext()) for text in texts]


def pdf_streams(path):
    """Return the contents of all of a PDF's compressed streams, one after the other."""
    streams = re.findall(rb"(?<!end)stream\n(.*?)\nendstream", path.read_bytes(), re.DOTALL)
    return b"\n".join(map(zlib.decompress, streams))


def pdf_texts(path):
    """Return the strings that a PDF shows, by the table that its one font has for readers."""
    streams, letters = pdf_streams(path), {}
    for first, targets in re.findall(rb"<(\w{4})> <\w{4}> \[([<>\w ]+)\]", streams):
        for offset, target in enumerate(re.findall(rb"\w+", targets)):
            letters[int(first, 16) + offset] = bytes.fromhex(target.decode()).decode("utf-16-be")
    texts = []
    for block in re.findall(rb"\bBT\s(.*?)\sET\b", streams, re.DOTALL):
        escaped = b"".join(re.findall(rb"\(((?:\\.|[^\\)])*)\)", block, re.DOTALL))
        plain = re.sub(rb"\\(.)", lambda m: {b"n": b"\n", b"r": b"\r"}.get(m[1], m[1]), escaped)
        texts.append("".join(letters[code] for code in np.frombuffer(plain, ">u2").tolist()))
    return texts
