"""A plane that is too big for one dask task is deconvolved in overlapping blocks."""

import threading
from types import SimpleNamespace

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.components import ViewerModel
from typer.testing import CliRunner

import napari_freqfilter as ff
from napari_freqfilter.cli.main import app
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.engine.reports import PlaneReport, Remark
from napari_freqfilter.engine.summaries import ReportLog
from napari_freqfilter.files import rechunking
from napari_freqfilter.files.computing import store
from napari_freqfilter.filters.grid import Geometry
from napari_freqfilter.filters.psf import near_reach
from napari_freqfilter.recipes.lazy import limits
from napari_freqfilter.recipes.lazy.block_grid import BlockGrid
from napari_freqfilter.recipes.lazy.graph import run_lazily
from napari_freqfilter.recipes.recipe import plan_for_array
from napari_freqfilter.viewer.filter.results import FilteredLayer
from napari_freqfilter.viewer.source.snapshot import Source

STEP = ff.Deconvolve(3, "accelerated", iterations=6, stop_early=False)
RNG = np.random.default_rng(0)
IMAGE = RNG.integers(100, 200, (2, 100, 130)).astype("u2")


@pytest.fixture(autouse=True)
def small_tasks():
    with dask.config.set({"array.chunk-size": "24KiB"}):
        yield


@pytest.fixture(params=["in memory", "in files"])
def folder(request, monkeypatch, tmp_path):
    if request.param == "in files":
        monkeypatch.setattr(rechunking, "_MOST_HELD_BYTES", 0)
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        yield tmp_path


@pytest.fixture
def blocks(monkeypatch):
    """Make the step square each pixel, which blocks do exactly. Return the shapes that it gets."""
    shapes = []

    def run(self, plane, context):
        shapes.append(plane.shape)
        dark = [Remark("Dark.")] if plane.min() < 50 else []
        context.job.send_report(PlaneReport("Deconvolve", (Remark("Squared."), *dark)))
        return plane**2 / 100

    monkeypatch.setattr(ff.Deconvolve, "_run", run)
    return shapes


def set_free_memory(monkeypatch, nbytes):
    monkeypatch.setattr(limits.psutil, "virtual_memory", lambda: SimpleNamespace(available=nbytes))


@settings(max_examples=60, derandomize=True)
@given(st.integers(1, 3000), st.integers(0, 80), st.integers(1, 3000))
def test_the_weights_of_the_blocks_add_up_to_1_and_change_gently(length, margin, most):
    (axis,) = BlockGrid.of(Geometry((length,)), (margin,), most).axes
    total = np.zeros(length)
    for span in axis.spans:
        total[slice(*span)] += axis.weights(span)
        assert np.abs(np.diff(axis.weights(span), append=axis.weights(span)[-1])).max() < 0.05
    assert total == pytest.approx(1)
    assert axis.longest <= max(most, 3 * axis.overlap)


def test_z_stays_whole_where_that_fits():
    def block(shape, order=""):
        return BlockGrid.of(Geometry(shape, order=order), (16, 16, 16), 2**22).shape

    assert block((200, 2048, 2048))[0] == block((2048, 2048, 200), "YXZ")[2] == 200
    assert block((9000, 300, 300))[0] < 9000


@pytest.mark.parametrize(
    ("steps", "options"),
    [
        (STEP, {"output": "stretch", "keep_mean": True}),
        ([ff.LowPass(0.3), STEP, STEP, ff.HighPass(0.01)], {"keep_mean": True}),
        ([STEP, ff.Group(ff.LowPass(0.3), axes=0)], {"crop": np.s_[3:, :-5]}),
    ],
)
def test_blocks_go_together_with_the_rest_of_a_recipe(folder, blocks, steps, options):
    result = ff.apply(da.from_array(IMAGE, (2, 37, 130)), steps, **options).compute()
    assert 0 < max(map(np.prod, blocks)) <= 24 * 256
    expected = ff.apply(IMAGE, steps, **options)
    assert result.dtype == expected.dtype
    np.testing.assert_allclose(result, expected, atol=1 if "output" in options else 1e-3)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("kind", ["nan", "masked", "rgba", "volume"])
def test_blocks_of_every_kind_of_image(folder, blocks, kind):
    gaps = np.zeros(IMAGE.shape, bool)
    gaps[0, :90, :90] = gaps[1, 50, 60] = True
    image, axes = {
        "nan": (np.where(gaps, np.nan, IMAGE), None),
        "masked": (np.ma.masked_array(IMAGE, gaps), None),
        "rgba": (np.dstack([*IMAGE, IMAGE[0], np.full_like(IMAGE[0], 65535)]), None),
        "volume": (RNG.random((100, 3, 100), "f4"), (0, 1, 2)),
    }[kind]
    lazy = da.from_array(image, 70, asarray=False)
    result = ff.apply(lazy, STEP, axes=axes, keep_mean=True).compute()
    assert len(blocks) >= 4
    np.testing.assert_allclose(result, ff.apply(image, STEP, axes=axes, keep_mean=True), atol=1e-4)


def test_a_block_reads_only_its_own_chunks(folder, blocks):
    seen = []
    lazy = da.ones((400, 400), chunks=50).map_blocks(
        lambda b: seen.append(1) or b, meta=IMAGE[0] * 1.0
    )
    ff.apply(lazy, STEP)[:9, :9].compute()
    assert len(blocks) == 1
    assert len(seen) <= 4


def test_results_in_files_are_not_computed_again_for_their_range(blocks, monkeypatch):
    monkeypatch.setattr(rechunking, "_MOST_HELD_BYTES", 0)
    ff.apply(da.from_array(IMAGE), STEP).compute()
    count = len(blocks)
    ff.apply(da.from_array(IMAGE), STEP, output="equalize", keep_mean=True).compute()
    assert len(blocks) == 2 * count


def test_a_report_counts_blocks_and_says_so(blocks):
    image, by_id, log = IMAGE.copy(), {}, ReportLog()
    image[1, :9, :9] = 0
    plan = plan_for_array(ff.Recipe([ff.LowPass(0.3), STEP]), image, None)
    run_lazily(da.from_array(image), plan, None, by_id.__setitem__).compute()
    log.add_summaries(summary for each in by_id.values() for summary in each)
    (summary,) = log.summaries
    assert summary.stage == 1
    assert str(summary) == (
        "Squared. Dark (in 1 of 8 blocks). The plane is restored in 4 overlapping blocks."
    )


def test_another_boundary_is_not_dropped_in_silence(blocks):
    with pytest.warns(UserWarning, match='"mirror" in place of "periodic"'):
        ff.apply(da.from_array(IMAGE), STEP, boundary="periodic").compute(scheduler="sync")


def test_the_distant_haze_of_a_psf_does_not_widen_the_overlap():
    cone = ff.Optics(1.2, 520, immersion=1.33).psf((9, 201, 201), (0.25, 0.1, 0.1))
    assert near_reach(cone)[0] == 4
    assert 16 < near_reach(cone)[1] < 50


def test_the_result_of_a_lazy_layer_says_so_too(blocks):
    viewer = ViewerModel()
    source = Source.of(viewer, viewer.add_image(da.from_array(IMAGE)))
    result = FilteredLayer.compute(source, ff.Recipe(STEP), JobContext())
    assert str(result.summaries[0]) == "Squared. The plane is restored in 4 overlapping blocks."


def test_keeping_the_mean_of_one_plane_filters_only_that_plane(folder, blocks):
    ff.apply(da.from_array(IMAGE), STEP, keep_mean=True)[1].compute()
    assert len(blocks) == 4


def test_a_plane_that_fits_and_the_other_methods_stay_whole(blocks):
    lazy = da.from_array(IMAGE[0], 30)
    ff.apply(lazy, ff.Deconvolve(3, "richardson-lucy")).compute()
    with dask.config.set({"array.chunk-size": "1MiB"}):
        ff.apply(lazy, STEP).compute()
    assert blocks == [IMAGE.shape[1:]] * 2


def test_the_free_memory_decides_for_a_file(blocks, monkeypatch, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", IMAGE[0])
    ff.Recipe(STEP).save(tmp_path / "recipe.json")

    def command(name):
        paths = [str(tmp_path / each) for each in ("recipe.json", "in.tif", name)]
        return CliRunner().invoke(app, ["apply", *paths[:2], "-o", paths[2]]).output

    with dask.config.set({"array.chunk-size": "128MiB"}):
        assert "blocks" not in command("whole.tif")
        plan = plan_for_array(ff.Recipe(STEP), IMAGE[0], None)
        set_free_memory(monkeypatch, limits.whole_plane_bytes(plan))
        assert "overlapping blocks" in command("blocks.tif")
        set_free_memory(monkeypatch, 1000)
        assert "even for its smallest block" in command("none.tif")
    assert np.array_equal(*(tifffile.imread(tmp_path / n) for n in ("whole.tif", "blocks.tif")))


def test_cancelling_ends_the_running_blocks(folder, monkeypatch):
    job, went_on = JobContext(2), threading.Event()

    def run(self, plane, context):
        job.cancelled.set()
        context.job.check()
        went_on.set()

    monkeypatch.setattr(ff.Deconvolve, "_run", run)
    with pytest.raises(Cancelled):
        store(ff.apply(da.from_array(IMAGE), STEP), np.asarray, np.empty(IMAGE.shape), job, None)
    assert not went_on.is_set()
    assert not list(folder.iterdir())


def test_light_that_gathers_at_the_edges_of_blocks_is_not_faded_away(monkeypatch):
    def run(self, plane, context):
        result = plane - 0.05 * (plane - 90)
        result[:, [0, -1]] += (plane - result).sum(1, keepdims=True) / 2
        return np.where(plane == 199, plane, result)

    monkeypatch.setattr(ff.Deconvolve, "_run", run)
    result = ff.apply(da.from_array(IMAGE), STEP).compute()
    assert result.sum() == pytest.approx(IMAGE.sum(), rel=5e-4)
    assert (result[IMAGE == 199] == 199).all()


def test_the_real_method_leaves_no_seam():
    sharp = 20 + 4000 * ndi.gaussian_filter((RNG.random((150, 150)) < 0.02) * 1.0, 1)
    image = RNG.poisson(ndi.gaussian_filter(sharp, 3 / 2.355)).astype("f4")
    step = ff.Deconvolve(3, "accelerated", iterations=10)
    whole, in_blocks = ff.apply(image, step), ff.apply(da.from_array(image), step).compute()
    assert 0 < np.std(in_blocks - whole) < 0.25 * np.std(whole - image)
    assert np.std(in_blocks - sharp) < 1.05 * np.std(whole - sharp)
    assert in_blocks.sum() == pytest.approx(whole.sum(), rel=0.005)
