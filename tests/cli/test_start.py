"""What a start leaves out, and what it shows in the meantime."""

import re
import signal
import subprocess
import sys
import time
from http.client import HTTPConnection
from threading import Event

import numpy as np
import pytest
from tornado.web import Application, RequestHandler

from mock_box import write_box
from mocks import mock_halo
from shellfish_app.cli import main
from shellfish_app.engine import Engine, loading
from shellfish_app.serving import ending
from shellfish_app.serving.background import BackgroundServer
from shellfish_app.serving.endpoint import open_endpoint
from shellfish_core import InputError, Simulation, read_shells
from shellfish_core.workspace.sqlite import locked
from shellfish_core.workspace.workspace import Workspace

LATER = {"scipy.fft", "scipy.ndimage", "scipy.spatial", "scipy.optimize"}
LATER |= {"pyvista", "vtkmodules", "holoviews", "matplotlib", "colossus", "emcee", "dask"}
BROWSER = {"Accept": "text/html,*/*"}


def modules_after(script):
    command = [sys.executable, "-c", f"import sys\n{script}\nprint(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def ask(port, path="/", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=120)
    connection.request("GET", path, headers=headers)
    return connection


def read(connection):
    try:
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


@pytest.fixture
def server(request):
    endpoint = open_endpoint(password=getattr(request, "param", None))
    server = BackgroundServer(endpoint)
    server.port = endpoint.port
    yield server
    server.close()


def test_the_lobby_needs_nothing_slow():
    loaded = modules_after(
        "import shellfish_app.cli, shellfish_app.serving.background\n"
        "from shellfish_app.serving.lobby import Lobby; Lobby().page(True)"
    )
    assert not {"numpy", "numba", "pandas", "bokeh", "panel"} & loaded


@pytest.mark.slow
def test_the_app_starts_without_what_its_first_page_does_not_use():
    loaded = modules_after("import shellfish_app.serving.server")
    assert "shellfish_app.views.page" in loaded
    assert not LATER & loaded


def test_numba_finds_its_part_of_scipy_imported_before_any_thread_runs_a_kernel():
    loaded = modules_after("import shellfish_core.numerics.parallel")
    assert "scipy.linalg.cython_lapack" in loaded


def test_the_core_imports_no_library_before_it_is_needed():
    loaded = modules_after("import shellfish_core.simulation, shellfish_core.pipeline.compiling")
    assert not (LATER | {"bokeh", "panel"}) & loaded


@pytest.mark.slow
def test_the_second_process_compiles_only_what_a_fit_would():
    script = """
from numba.extending import is_jitted
from shellfish_core.finder import warm_up
from shellfish_core.orbits.measures import orbiting_matter
from shellfish_core.pipeline.compiling import density_slice, make_halo, use_later_kernels
from shellfish_core.workspace.demo import demo_folder
from shellfish_core.workspace.keys import HaloKey

def count():
    modules = [it for name, it in sys.modules.items() if name.startswith("shellfish_core")]
    return sum(len(it.signatures) for m in modules for it in vars(m).values() if is_jitted(it))

warm_up(["exact"])
density_slice(make_halo([[0, 0, 0]], [0, 0, 0], 1), pixels=1)
orbiting_matter(demo_folder().load(HaloKey("z0_orbits", 3101)))
before = count()
use_later_kernels()
assert count() == before > 0
"""
    modules_after(script)


def test_a_browser_is_shown_progress_before_there_is_an_app(server):
    server.lobby.progress = told = loading.Loading(None)
    told.progress("Reading <b>", 1, 4)
    told.warnings.append("A <i> warning")
    for path in ("/?halo=3", "/progress"):
        status, text = read(ask(server.port, path, **BROWSER))
        assert status == 200
        assert all(it in text for it in ("Reading &lt;b&gt;", 'value="0.25"', "A &lt;i&gt; warn"))
    server.lobby.error = "No <column> x."
    assert "No &lt;column&gt; x." in read(ask(server.port, "/progress"))[1]


@pytest.mark.parametrize("server", ["secret"], indirect=True)
def test_the_lobby_is_behind_the_password(server):
    paths = ["/", "/progress", "/static/js/bokeh.min.js", "/health"]
    assert [read(ask(server.port, it, **BROWSER))[0] for it in paths] == [401, 403, 403, 200]


@pytest.mark.parametrize("path", ["/", "/progress"])
def test_the_lobby_tells_of_the_files_only_under_a_name_that_may_open_the_app(server, path):
    server.lobby.progress = told = loading.Loading(None)
    told.notes.append("Read /my/files")
    server.lobby.error = "Cannot use /my/files"
    for host, count in (("localhost:8000", 2), ("other.example", 0)):
        status, text = read(ask(server.port, path, Host=host, **BROWSER))
        assert (status, text.count("/my/files")) == (200, count)


def test_no_page_is_made_for_a_request_that_was_given_up(server):
    made = []

    class Page(RequestHandler):
        def get(self):
            made.append(self.request.query)

    given_up, kept = ask(server.port, "/?given-up"), ask(server.port, "/?kept")
    read(ask(server.port, "/health"))
    given_up.close()
    read(ask(server.port, "/health"))
    server._loop.call_soon_threadsafe(server._entrance.open, Application([("/", Page)]))
    assert (read(kept)[0], made) == (200, ["kept"])


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_the_lobby_ends_the_command_quietly(tmp_path, number):
    np.save(tmp_path / "points.npy", mock_halo(1000))
    (tmp_path / "halos.csv").write_text("id,x,y,z,r200m\n1,0,0,0,1\n")
    (tmp_path / "w").mkdir()
    words = "serve points.npy --catalog halos.csv --workspace w --port 0 --no-browser"
    command = [sys.executable, "-m", "shellfish_app.cli", *words.split()]
    # Holding the import's lock stands in for a snapshot that takes long to read.
    with (
        locked(tmp_path / "w" / "import.lock", lambda: None),
        subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process,
    ):
        try:
            port = int(re.search(r":(\d+)/", process.stderr.readline())[1])
            deadline = time.monotonic() + 120
            while "another import" not in read(ask(port, "/progress"))[1]:
                assert time.monotonic() < deadline
                time.sleep(0.1)
            process.send_signal(number)
            assert process.wait(20) == 0
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()


def test_a_request_for_the_page_waits_and_the_lobby_is_told_to_reload(server, tmp_path):
    waiting = ask(server.port, "/?n_planes=8&n_los=32")
    assert read(ask(server.port, "/health"))[0] == 200
    engine = Engine(Simulation(workspace=tmp_path).workspace)
    server.show(engine, loading.Loading(engine))
    status, text = read(waiting)
    assert (status, '"token"' in text) == (200, True)
    assert read(ask(server.port, "/progress"))[0] == 205


def test_an_error_before_the_first_halo_ends_the_command_however_late(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "_PATIENCE", 0)
    np.save(tmp_path / "points.npy", mock_halo(1000))
    (tmp_path / "halos.csv").write_text("id,mass\n1,2\n")
    options = {"catalog": tmp_path / "halos.csv", "workspace": Workspace(tmp_path / "w").root}
    simulation = Simulation(tmp_path / "points.npy", **options)
    engine, read_all = Engine(simulation.workspace, wait=True), simulation.read
    simulation.read = lambda *arguments: (Event().wait(0.3), read_all(*arguments))
    report = loading.Loading(engine)
    report.begin(simulation)
    with pytest.raises(InputError, match="no column x"):
        report.wait()
    engine.close()


@pytest.fixture
def serve(tmp_path, monkeypatch, capsys):
    """Run `serve` on a box of small halos, up to where it would open the app."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SHELLFISH_PASSWORD", raising=False)
    write_box(tmp_path)
    engines = []

    def stop(server, engine, report):
        report._followed.wait()
        engines.append(engine)
        engine.close()

    def run(*flags, status=0):
        words = "serve snap.hdf5 --catalog halos.csv --workspace work --port 0 --no-browser"
        with pytest.raises(SystemExit, match=str(status)):
            main([*words.split(), *flags])
        return " ".join(capsys.readouterr().err.split())

    monkeypatch.setattr(ending, "serve_until_stopped", stop)
    run.engines = engines
    return run


def test_only_a_limit_that_was_typed_can_leave_nothing_to_show(serve):
    assert "No halo has 50,000 particles (--min" in serve("--min-particles", "50000", status=2)
    assert "so the 3 largest were taken" in serve()
    assert len(serve.engines[0].halos.frame) == 3


def test_an_empty_password_is_replaced_aloud(serve, monkeypatch):
    assert "Password:" not in serve()
    said = [serve("--password", "")]
    monkeypatch.setenv("SHELLFISH_PASSWORD", "")
    for text in (*said, serve()):
        assert re.search(r"given is empty, so one is generated.* Password: \S{16}", text)


def test_the_app_opens_the_shells_that_the_same_flags_fitted(serve):
    flags = ["--estimator", "grid", "--n-planes", "8", "--min-particles", "0"]
    words = "fit snap.hdf5 --catalog halos.csv --workspace work --out out.csv"
    with pytest.raises(SystemExit, match="0"):
        main([*words.split(), *flags])
    serve(*flags)
    serve(*flags[2:])
    same, other = (engine.halos.frame for engine in serve.engines)
    assert same.r_sp.tolist() == read_shells("out.csv").r_sp.tolist()
    assert other.r_sp.isna().all()
