"""A bad file, a bad folder and a lack of memory each get one plain line, and the batch goes on."""

import errno
import os
import re
import tempfile
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from instrument_files import LifSeries, dm_image, write_dm, write_emd, write_lif, write_stk
from PIL import Image
from pylibCZIrw import czi

import napari_freqfilter as ff
from napari_freqfilter.batch.paths import pair_up
from napari_freqfilter.batch.running import Batch
from napari_freqfilter.files.errors import UnreadableError
from napari_freqfilter.files.formats import Format
from napari_freqfilter.files.header import Header
from napari_freqfilter.files.images import open_images
from napari_freqfilter.files.raw import RawArray
from napari_freqfilter.files.source import StoredImage

STACK = np.random.default_rng(0).integers(0, 255, (3, 16, 18), np.uint16)
GREY = {"photometric": "minisblack"}


def write_czi(path):
    with czi.create_czi(path) as file:
        file.write(STACK[0])
        file.write_metadata(scale_x=5e-7, scale_y=5e-7)


def write_gzipped(path):
    with mrcfile.new(path, compression="gzip") as file:
        file.set_data(STACK)


WRITERS = {
    "a.ome.tif": lambda path: tifffile.imwrite(
        path, STACK, **GREY, metadata={"axes": "ZYX", "PhysicalSizeX": 0.1}
    ),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True),
    "deflated.tif": lambda path: tifffile.imwrite(path, STACK, **GREY, compression="zlib"),
    "a.stk": lambda path: write_stk(path, STACK, z_step=1),
    "a.png": lambda path: Image.fromarray(STACK[0]).save(path),
    "a.jpg": lambda path: Image.fromarray(STACK[0].astype("u1")).save(path),
    "a.npy": lambda path: np.save(path, STACK),
    "a.mrc": lambda path: mrcfile.write(path, STACK),
    "a.map.gz": write_gzipped,
    "a.czi": write_czi,
    "a.lif": lambda path: write_lif(path, LifSeries(STACK, "ZYX")),
    "a.dm3": lambda path: write_dm(path, dm_image(STACK)),
    "a.dm4": lambda path: write_dm(path, dm_image(STACK)),
    "a.emd": lambda path: write_emd(path, {"HAADF": STACK}),
}


def outcomes(inputs="raw", output="out"):
    found = list(Batch(ff.Recipe(ff.LowPass(0.1))).run(pair_up([inputs], output)))
    assert not list(Path().rglob("*.partial"))
    return found


def check_cuts(path):
    """Cut a file at many places. Each part is refused in our own words, or lacks nothing."""
    whole, data = open_images(path), Path(path).read_bytes()
    for length in {0, 3, *range(10, len(data), len(data) // 23), len(data) - 20, len(data) - 3}:
        (part := Path(f"{length}-{Path(path).name}")).write_bytes(data[:length])
        try:
            found = [(np.asarray(one.array()), one.header) for one in open_images(part)]
        except UnreadableError as error:
            message = str(error)
        else:
            message = ""
            for (values, header), source in zip(found, whole, strict=True):
                np.testing.assert_array_equal(values, source.array(), f"cut at {length}")
                assert (header.axes, header.micrometres) == (
                    source.header.axes,
                    source.header.micrometres,
                )
        assert not re.search(r"Error|\n|<", message)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short_never_passes_as_another_image(name):
    WRITERS[name](name)
    check_cuts(name)


def test_real_files_that_are_cut_short(shared):
    for path in sorted((shared / "files").iterdir()):
        if path.suffix != ".tsv":
            check_cuts(path)


def test_the_batch_goes_on_after_files_that_are_not_what_their_names_say(rng, capfd):
    Path("raw").mkdir()
    names = [f"{n}{name}" for n, name in enumerate([*WRITERS, "a.nd2", "a.lsm"])]
    for name in names:
        Path("raw", name).write_bytes(rng.bytes(3000))
    np.save("raw/z.npy", STACK)
    *bad, good = outcomes()
    assert (len(bad), good.error) == (len(names), None)
    for outcome in bad:
        assert isinstance(outcome.error, UnreadableError), outcome.line
        assert outcome.line.startswith(f"{outcome.pair.source} failed: ")
    assert [path.name for path in Path("out").iterdir()] == ["z.npy"]
    assert capfd.readouterr() == ("", "")


def test_ome_xml_that_is_not_valid_is_refused(run):
    WRITERS["a.ome.tif"]("a.ome.tif")
    text = tifffile.tiffcomment("a.ome.tif")
    for spoilt in (text[:-30], text.replace("<Pixels", "<<ixels")):
        tifffile.tiffcomment("a.ome.tif", spoilt)
        assert "its OME-XML is cut short or is not valid" in run("a.ome.tif", "out", fails=True)


def test_a_damaged_chunk_is_found_while_the_result_is_written(run):
    zarr.create_array("a.zarr", shape=STACK.shape, chunks=(1, 16, 18), dtype="u2")[:] = STACK
    Path("a.zarr/c/2/0/0").write_bytes(b"not a chunk")
    assert run("a.zarr", "b.tif", fails=True).endswith("its pixels cannot be read.")
    assert not Path("b.tif").exists()


def test_a_negative_size_is_damage():
    header = Header.of((-5, 18), "u2", "YX")
    damaged = Format("any", (), lambda path: [StoredImage(header, STACK[0], (1, 1))])
    with pytest.raises(UnreadableError, match="negative size"):
        damaged.read_images(Path())


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_folder_that_cannot_be_written(run, monkeypatch):
    np.save("a.npy", STACK)
    Path("file").touch()
    line = run("a.npy", "file/out/", fails=True)
    assert line.endswith(f"folder {Path('file/out')} cannot be written: a file is in its way.")
    # Permissions do not stop root, so the system's refusal is played here.
    refusal = PermissionError(errno.EACCES, "Permission denied", "out/.freqfilter-1.partial")
    monkeypatch.setattr(tempfile, "mkdtemp", raising(refusal))
    line = run("a.npy", "out", fails=True)
    assert line == "a.npy failed: the folder out cannot be written: Permission denied."


def test_a_full_disk(run, monkeypatch):
    np.save("a.npy", STACK)
    monkeypatch.setattr(RawArray, "__setitem__", raising(OSError(errno.ENOSPC, "No space left")))
    line = run("a.npy", "b.tif", fails=True)
    assert line == "a.npy failed: b.tif cannot be written: No space left."
    assert not Path("b.tif").exists()


@pytest.mark.parametrize("method", ["__getitem__", "__setitem__"])
@pytest.mark.parametrize(
    "error",
    [
        MemoryError("std::bad_alloc"),
        OSError(errno.ENOMEM, os.strerror(errno.ENOMEM)),
        RuntimeError("can't start new thread"),
    ],
)
def test_running_out_of_memory(monkeypatch, method, error):
    Path("raw").mkdir()
    np.save("raw/a.npy", STACK)
    np.save("raw/b.npy", STACK[0])
    usual = getattr(RawArray, method)

    def only_for_planes(array, *arguments):
        if array.ndim == 3:
            raise error
        return usual(array, *arguments)

    monkeypatch.setattr(RawArray, method, only_for_planes)
    first, second = outcomes()
    assert first.line.endswith("a.npy failed: there is not enough memory to filter it.")
    assert second.error is None
    assert [path.name for path in Path("out").iterdir()] == ["b.npy"]
