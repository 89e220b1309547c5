import cartopy.io
import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def natural_earth(tmp_path, monkeypatch):
    """An empty folder in place of the machine's own coastlines, and a failure for any download."""
    for key in ("data_dir", "pre_existing_data_dir"):
        monkeypatch.setitem(cartopy.config, key, tmp_path)
    monkeypatch.setattr(cartopy.io.Downloader, "path", lambda *_: pytest.fail("A plot asked for a download."))
    folder = tmp_path / "shapefiles" / "natural_earth" / "physical"
    folder.mkdir(parents=True)
    return folder
