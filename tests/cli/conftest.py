from pathlib import Path

import pytest
from typer.testing import CliRunner

import napari_freqfilter as ff
from napari_freqfilter.cli.main import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run ``freqfilter apply`` in a temporary folder, and check its status."""
    monkeypatch.chdir(tmp_path)

    def run(line, steps=None, *, status=0, **options):
        ff.Recipe(ff.LowPass(0.1) if steps is None else steps, **options).save("recipe.json")
        result = CliRunner().invoke(
            app, ["apply", "recipe.json", *line.split()], catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        assert not list(Path().rglob("*.partial"))
        return result.output

    return run
