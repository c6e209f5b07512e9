"""Real `dask scheduler` and `dask worker` processes on the loopback address."""

import json
import socket
import subprocess
import sys

import pytest
import QuantLib as ql
from distributed import Client
from typer.testing import CliRunner

import xvaql as xq
from support.books import BookFolder
from support.market import TODAY, YEAR, flat_curve, party, quote_handle
from xvaql.cli.commands import app
from xvaql.engines import cluster

# Dask leaves sockets and loops for the garbage collector to close.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def dask(folder, *arguments):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(
        [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK], cwd=folder, **quiet
    )


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    processes = [dask(folder, "scheduler", "--port", 0, "--scheduler-file", file)]
    processes += [
        dask(folder, "worker", "--scheduler-file", file, "--nthreads", 1, "--no-nanny") for _ in range(2)
    ]
    try:
        with Client(scheduler_file=str(file), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize(
    ("command", "report"), [("run", "exposure"), ("risk", "sensitivities"), ("stress", "stress")]
)
def test_the_commands_write_what_they_write_locally(running, tmp_path, command, report):
    book = BookFolder(tmp_path)
    book.write("scenarios.csv", "scenario,type,shift\nup,zero,0.01\n")
    book.write(
        "netting.csv", "netting_set,counterparty,threshold_receive,threshold_pay,mta\nMAIN,ACME,0,0,500\n"
    )
    for name, where in (("here", []), ("there", ["--scheduler", running[1]])):
        done = CliRunner().invoke(
            app, [command, str(tmp_path), "--out", str(tmp_path / name), "--paths", "2048", *where]
        )
        assert done.exit_code == 0, done.output
    assert (tmp_path / "here" / f"{report}.csv").read_text() == (
        tmp_path / "there" / f"{report}.csv"
    ).read_text()


def test_quantlibs_own_engines_stay_behind(running):
    curve, spot = flat_curve(0.02), ql.SimpleQuote(100.0)
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(0, ql.NullCalendar(), 0.2, YEAR))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(TODAY + 400))
    option.setPricingEngine(
        ql.AnalyticEuropeanEngine(ql.BlackScholesProcess(quote_handle(spot), curve, volatility))
    )
    model = xq.CrossAssetModel(
        [xq.HullWhite(curve, 0.03, 0.0, currency="EUR")], equities=[xq.Equity("S", 100.0, 0.2)]
    )
    factor = xq.Cir(initial=0.01, mean=0.015, mean_reversion=1.0, volatility=0.1)
    netting_set = xq.NettingSet(
        [xq.RepricedTrade(option, {"S": spot})],
        party(intensity=factor, correlation={"S": 0.3}),
        initial_margin=xq.InitialMargin(received=5.0),
    )
    found = []
    for workers in (1, running[0]):
        netting_set.setPricingEngine(
            xq.MonteCarloEngine(model, paths=2048, workers=workers, wrong_way=xq.Expansion())
        )
        found.append(netting_set.results().cva)
    assert found[0] == found[1] > 0


def test_a_worker_of_another_version_is_refused(running, tmp_path):
    client = running[0]
    worker = min(client.nthreads())

    def pretend(version):
        import xvaql

        xvaql.__version__ = version

    client.run(pretend, "0.0.1", workers=[worker])
    try:
        with pytest.raises(xq.InputError, match=f"worker at {worker} has xvaql 0.0.1, .* Install the same"):
            xq.read_book(BookFolder(tmp_path).path).run(paths=2048, workers=client)
    finally:
        client.run(pretend, xq.__version__, workers=[worker])
    with pytest.raises(ImportError, match=r"a worker has xvaql .*, not 0\.0\.1"):
        client.submit(cluster._run, "0.0.1", "key", b"", (0, 16)).result()


def test_killing_a_worker_in_mid_run_changes_nothing(running, tmp_path):
    client, _, workers = running
    book = xq.read_book(BookFolder(tmp_path).path)

    def kill(done, total):
        if done == 4096:
            workers[0].kill()

    there, here = book.run(paths=24576, workers=client, progress=kill), book.run(paths=24576)
    assert workers[0].wait(5) != 0
    assert there.netting_sets["MAIN"].exposure.equals(here.netting_sets["MAIN"].exposure)


def test_a_scheduler_that_does_not_answer_or_a_missing_extra_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        arguments = [
            "run",
            str(BookFolder(tmp_path).path),
            "--out",
            str(tmp_path / "out"),
            "--scheduler",
            address,
        ]
        done = CliRunner().invoke(app, arguments)
        assert (done.exit_code, f"no Dask scheduler answers at {address}" in done.output) == (2, True)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "needs the dask extra" in CliRunner().invoke(app, arguments).output
    assert not (tmp_path / "out").exists()
