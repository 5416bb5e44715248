import os
from pathlib import Path

import numpy as np
import pytest
import zarr

import napari_freqfilter as ff
from napari_freqfilter.batch.paths import pair_up
from napari_freqfilter.batch.running import Batch
from napari_freqfilter.engine.job import Cancelled, JobContext

BATCH = Batch(ff.Recipe(ff.LowPass(0.1)), overwrite=True)


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in "ac":
        np.save(f"in/{name}.npy", np.ones((6, 512, 512), np.uint8))
    Path("in/b.tif").write_text("not an image")


def test_each_file_gets_a_line_and_the_progress_only_rises(capsys):
    shares = []
    outcomes = list(BATCH.run(pair_up(["in"], "out"), JobContext(2, shares.append)))
    assert [outcome.error is None for outcome in outcomes] == [True, False, True]
    start = f"{Path('in/a.npy')} -> {Path('out/a.npy')}"
    assert outcomes[0].line == f"{start} (QYX float32, filtered along YX; not kept: recipe)"
    assert "b.tif failed: " in outcomes[1].line
    assert shares == sorted(shares)
    assert (shares[-1], len(set(shares)) > 6) == (1, True)
    assert capsys.readouterr() == ("", "")


def test_cancelling_leaves_only_whole_files():
    job = JobContext(2, lambda done: done > 0.75 and job.cancelled.set())
    with pytest.raises(Cancelled):
        list(BATCH.run(pair_up(["in"], "out"), job))
    assert [path.name for path in Path("out").iterdir()] == ["a.npy"]


def test_an_input_is_known_under_a_second_name():
    """On a disk that ignores case, A.NPY is to a.npy what this link is."""
    os.link("in/a.npy", "in/second.npy")
    (outcome,) = BATCH.run(pair_up(["in/a.npy"], "in/second.npy"))
    assert "would change an input" in outcome.line


def test_fields_with_no_ending_keep_their_folders():
    for well in "12":
        zarr.create_array("p.zarr", name=f"A/{well}/0", data=np.ones((8, 9)))
    for _ in range(2):
        outcomes = list(BATCH.run(pair_up(["p.zarr/*/*/*"], "out")))
        assert [one.pair.target.as_posix() for one in outcomes if not one.error] == [
            "out/A/1/0",
            "out/A/2/0",
        ]
    np.testing.assert_allclose(zarr.open_array("out/A/2/0"), 1)


def disc(opaque):
    distance = np.hypot(*np.ogrid[-20:20, -20:20])
    return np.clip((8 - distance) / 2, 0, 1) * opaque


@pytest.mark.parametrize(
    ("dtype", "fourth", "is_data"),
    [
        ("u1", lambda rng: rng.integers(0, 256, (40, 40)), True),
        ("u2", lambda rng: rng.poisson(0.2, (40, 40)), True),
        ("f4", lambda rng: rng.random((40, 40)), True),
        ("u1", lambda rng: 128, False),
        ("u1", lambda rng: disc(255), False),
        ("f4", lambda rng: disc(1), False),
    ],
)
def test_a_fourth_channel_that_looks_like_data_gets_a_warning(rng, recwarn, dtype, fourth, is_data):
    image = np.ones((40, 40, 4), dtype)
    image[..., 3] = fourth(rng)
    ff.apply(image, ff.LowPass(0.1), axes=(0, 1))
    ff.apply(image, ff.LowPass(0.1))
    ff.prepare(image)
    assert [(w.filename, "looks like data" in str(w.message)) for w in recwarn] == [
        (__file__, True)
    ] * 2 * is_data
    np.save("four.npy", image)
    (outcome,) = BATCH.run(pair_up(["four.npy"], "four.tif"))
    assert ("looks like data" in outcome.line) == is_data
