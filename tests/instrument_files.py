"""Write small files in the formats of microscopes, for which no library has a writer."""

import json
import struct
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import tifffile

LIF_AXES = {"X": 1, "Y": 2, "Z": 3, "T": 4, "E": 5, "L": 9, "M": 10}


class LifSeries(NamedTuple):
    """An array as it is stored. "C" and "S" are channels, and "L" is the excitation wavelength."""

    values: np.ndarray
    axes: str
    name: str = "scan"
    #: The numbers of elements to state, where they are not those of the array.
    stated: dict | None = None
    #: The ChannelTag of each colour sample.
    tags: tuple = (0, 0, 0)
    more_xml: str = ""


def _lif_element(series, block):
    values, dimensions, offsets, tags = np.ascontiguousarray(series.values), "", [0], [0]
    for letter, count, stride in zip(series.axes, values.shape, values.strides, strict=True):
        count = (series.stated or {}).get(letter, count)
        if letter in "CS":
            offsets = [first + n * stride for first in offsets for n in range(count)]
            own = series.tags if letter == "S" else [0] * count
            tags = [tag for _ in tags for tag in own]
            continue
        step, unit = {"Z": (-2e-6, "m"), "T": (3, "s"), "E": (1e-8, "m")}.get(letter, (5e-7, "m"))
        dimensions += (
            f'<DimensionDescription DimID="{LIF_AXES[letter]}" NumberOfElements="{count}" '
            f'Origin="0" Length="{step * (count - 1)}" Unit="{unit}" BytesInc="{stride}" '
            'BitInc="0"/>'
        )
    channels = "".join(
        f'<ChannelDescription DataType="{int(values.dtype.kind == "f")}" ChannelTag="{tag}" '
        f'Resolution="{8 * values.itemsize}" LUTName="{("Green", "Red", "Blue")[n % 3]}" '
        f'BytesInc="{offset}" BitInc="0" NameOfMeasuredQuantity="" Min="0" Max="1" Unit="" '
        'IsLUTInverted="0"/>'
        for n, (offset, tag) in enumerate(zip(offsets, tags, strict=True))
    )
    return (
        f'<Element Name="{series.name}"><Data><Image><ImageDescription><Channels>{channels}'
        f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>{series.more_xml}"
        f'</Image></Data><Memory Size="{values.nbytes}" MemoryBlockID="{block}"/></Element>'
    )


def write_lif(path, *series):
    elements = "".join(_lif_element(one, f"B{n}") for n, one in enumerate(series))
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data/>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    data = struct.pack("<IIBI", 112, 2 * len(xml) + 5, 42, len(xml)) + xml.encode("utf-16-le")
    for n, one in enumerate(series):
        name = f"B{n}"
        data += struct.pack(
            "<IIBQBI", 112, 14 + 2 * len(name), 42, one.values.nbytes, 42, len(name)
        )
        data += name.encode("utf-16-le") + one.values.tobytes()
    Path(path).write_bytes(data)


_DM_TAG_TYPES = {"i2": 2, "i4": 3, "u2": 4, "u4": 5, "f4": 6, "f8": 7, "u1": 10}
_DM_DATA_TYPES = {"i2": 1, "f4": 2, "c8": 3, "u1": 6, "i4": 7, "u2": 10, "u4": 11, "f8": 12}


def _dm_entry(name, value, word):
    """Return a tag or a group of tags. `word` is struct's letter for the version's counts."""
    if isinstance(value, dict | list):
        kind, body = 20, _dm_group(value, word)
    else:
        if isinstance(value, str):
            value = np.frombuffer(value.encode("utf-16-le"), "u2")
        value = np.asarray(value, {int: "u4", float: "f4"}.get(type(value)))
        code = _DM_TAG_TYPES[value.dtype.str[1:]]
        info = [20, code, value.size] if value.ndim else [code]
        kind, body = 21, b"%%%%" + struct.pack(f">{len(info) + 1}{word}", len(info), *info)
        body += value.tobytes()
    size = struct.pack(">Q", len(body)) if word == "Q" else b""
    return struct.pack(">BH", kind, len(name)) + name.encode() + size + body


def _dm_group(group, word):
    items = list(group.items()) if isinstance(group, dict) else [("", item) for item in group]
    entries = b"".join(_dm_entry(name, value, word) for name, value in items)
    return struct.pack(f">BB{word}", 0, 1, len(items)) + entries


def dm_image(values, calibrations=(), *, data_type=None, data_format="Image", gain=1.0):
    """Return an image's tags. A calibration is a step, a unit and an origin, slowest axis first."""
    dimensions = [
        {"Origin": float(origin), "Scale": float(step), "Units": unit}
        for step, unit, origin in reversed(calibrations)
    ]
    brightness = {"Origin": 0.0, "Scale": gain, "Units": ""}
    return {
        "ImageData": {
            "Calibrations": {"Brightness": brightness, "Dimension": dimensions},
            "Data": values.view("f4") if values.dtype.kind == "c" else values,
            "DataType": data_type or _DM_DATA_TYPES[values.dtype.str[1:]],
            "Dimensions": list(reversed(values.shape)),
        },
        "ImageTags": {"Meta Data": {"Format": data_format}},
        "Name": "specimen",
    }


def write_dm(path, *images, has_thumbnail=True):
    version, word = (4, "Q") if str(path).endswith("4") else (3, "I")
    thumbnails = [dm_image(np.zeros((4, 4), "i4"), data_type=23)] * has_thumbnail
    tags = {"ImageList": [*thumbnails, *images], "Thumbnails": [{"ImageIndex": 0}] * has_thumbnail}
    body = _dm_group(tags, word)
    Path(path).write_bytes(struct.pack(f">I{word}I", version, len(body), 1) + body + bytes(8))


def write_emd(path, images, step=2e-11, unit="m"):
    """Write a Velox file. `images` has each detector's frames, as an array with the axes TYX."""
    with h5py.File(path, "w") as file:
        file["Version"] = [json.dumps({"format": "Velox"})]
        for n, (detector, frames) in enumerate(images.items()):
            group = file.create_group(f"Data/Image/{n:032x}")
            stored = np.moveaxis(frames, 0, -1)
            group.create_dataset("Data", data=stored, chunks=(*stored.shape[:2], 1))
            result = {"Detector": detector, "PixelUnitX": unit, "PixelUnitY": unit}
            result["PixelSize"] = {"width": str(step), "height": str(2 * step)}
            about = json.dumps({"BinaryResult": result, "Scan": {"FrameTime": "1.5"}})
            column = np.frombuffer(about.encode().ljust(600, b"\0"), "u1")
            group["Metadata"] = np.tile(column[:, None], len(frames))


def write_ome(path, instruments, *images):
    """Write an OME-TIFF with the XML of its instruments, which tifffile cannot write.

    An image is a CYX array of uint16, the XML of its references, and the XML of each channel. That
    is empty, or else is the attributes, the ">" and the children of a Channel element.
    """
    xml, first = instruments, 0
    for n, (values, references, channels) in enumerate(images):
        count, rows, columns = values.shape
        listed = "".join(
            f'<Channel ID="Channel:{n}:{c}" SamplesPerPixel="1" {rest or ">"}</Channel>'
            for c, rest in enumerate(channels)
        )
        xml += (
            f'<Image ID="Image:{n}">{references}<Pixels ID="Pixels:{n}" DimensionOrder="XYCZT" '
            f'Type="uint16" SizeX="{columns}" SizeY="{rows}" SizeC="{count}" SizeZ="1" SizeT="1">'
            f'{listed}<TiffData IFD="{first}" PlaneCount="{count}"/></Pixels></Image>'
        )
        first += count
    space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    xml = f'<?xml version="1.0" encoding="UTF-8"?><OME xmlns="{space}">{xml}</OME>'
    planes = np.concatenate([values for values, *_ in images])
    tifffile.imwrite(
        path, planes, photometric="minisblack", metadata=None, description=xml.encode()
    )


def write_stk(path, planes, *, z_step=0, milliseconds=0, is_calibrated=True):
    """Write a MetaMorph stack of 0.25 x 0.5 µm pixels: one page, with all planes after it."""
    count = len(planes)
    per_plane = [
        [z_step * 10, 10, 2459000, 1000 + n * milliseconds, 2459000, 0] for n in range(count)
    ]
    # The first tag lists pairs of a key and a value, or of a key and where its value lies.
    values = struct.pack("<5I", 1, 4, 1, 2, 3) + b"um\0\0"
    tags = [
        (33628, 4, 8, [0] * 8, True),
        (33629, 5, 3 * count, np.ravel(per_plane).tolist(), True),
        (65100, 1, len(values), values, True),
    ]
    options = {"metadata": None, "photometric": "minisblack", "software": False}
    tifffile.imwrite(path, planes[0], extratags=tags, **options)
    with tifffile.TiffFile(path) as tiff:
        first, second, last = (tiff.pages[0].tags[code] for code, *_ in tags)
    data, at = bytearray(Path(path).read_bytes()), last.valueoffset
    pairs = (3, is_calibrated, 4, at, 5, at + 8, 6, at + 16)
    struct.pack_into("<8I", data, first.valueoffset, *pairs)
    struct.pack_into("<I", data, first.offset + 4, 4)
    struct.pack_into("<I", data, second.offset + 4, count)
    Path(path).write_bytes(data + planes[1:].tobytes())


def write_fei(path, image, **stated):
    """Write a TIFF with FEI's tag, which states some of ResolutionX, ResolutionY, DatabarHeight."""
    sections = {"Image": ("ResolutionX", "ResolutionY"), "PrivateFei": ("DatabarHeight",)}
    text = "".join(
        f"[{section}]\r\n" + "".join(f"{key}={stated[key]}\r\n" for key in keys if key in stated)
        for section, keys in sections.items()
    )
    tifffile.imwrite(path, image, extratags=[(34682, 2, len(text) + 1, text, True)])
    return path
