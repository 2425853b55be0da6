import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from stgk_cli.datasets import download
from stgk_cli.datasets.download import Source, fetch
from stgk_cli.errors import InputError
from tests.helpers import free_port

CONTENT = b"a,b\n1,2\n"
SHA256 = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def served(tmp_path, monkeypatch):
    monkeypatch.delenv("STGK_DATA_DIR", raising=False)
    (tmp_path / "table.csv").write_bytes(CONTENT)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield Source("set/table.csv", SHA256, f"http://127.0.0.1:{server.server_port}/table.csv")
    server.shutdown()
    server.server_close()


def test_downloads_once_and_mends_a_damaged_cache(served, tmp_path):
    fetch(served).write_bytes(b"damaged")
    assert fetch(served).read_bytes() == CONTENT
    (tmp_path / "table.csv").unlink()
    assert fetch(served).read_bytes() == CONTENT


def test_a_damaged_download_stops_the_run_and_is_not_kept(served, tmp_path, stgk, monkeypatch):
    (tmp_path / "table.csv").write_bytes(b"damaged")
    monkeypatch.setattr(download, "source", lambda name: served)
    assert "is damaged" in stgk("run", "dataset=chickenpox", status=2).err
    assert not list((tmp_path / "cache").rglob("*.csv"))
    assert not (tmp_path / "outputs").exists()


def test_no_network_names_the_file_its_address_and_its_place(tmp_path):
    url = f"http://127.0.0.1:{free_port()}/table.csv"
    with pytest.raises(InputError) as error:
        fetch(Source("set/table.csv", SHA256, url))
    assert url in str(error.value)
    assert str(tmp_path / "cache/data/set/table.csv") in str(error.value)


def test_the_data_folder_comes_first_and_is_checked(served, tmp_path, monkeypatch):
    local = tmp_path / "mine/set/table.csv"
    local.parent.mkdir(parents=True)
    local.write_bytes(CONTENT)
    monkeypatch.setenv("STGK_DATA_DIR", str(tmp_path / "mine"))
    assert fetch(served) == local
    local.write_bytes(b"damaged")
    with pytest.raises(InputError, match="damaged"):
        fetch(served)


def test_a_busy_server_is_asked_again_and_the_file_is_shared(served, monkeypatch):
    answer, refusals = SimpleHTTPRequestHandler.do_GET, [503, 503]
    monkeypatch.setattr(download, "PAUSES", (0, 0, 0))
    monkeypatch.setattr(
        SimpleHTTPRequestHandler,
        "do_GET",
        lambda self: self.send_error(refusals.pop()) if refusals else answer(self),
    )
    Path("plain").touch()
    assert fetch(served).stat().st_mode == Path("plain").stat().st_mode
    assert not refusals
