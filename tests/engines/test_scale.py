"""A target error, the memory check, and Ctrl-C."""

import signal
import subprocess
import sys

import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.market import flat_curve, party, swap
from xvaql.engines import memory


def portfolio(**options):
    curve = flat_curve(0.03)
    rates = {"near": 0.0, "far": 0.04}
    sets = xq.Portfolio(
        xq.NettingSet([swap(ql.Euribor6M(curve), 5, rate)], party(name)) for name, rate in rates.items()
    )
    sets.setPricingEngine(xq.MonteCarloEngine(xq.HullWhite(curve, 0.03, 0.01), grid="1Y", **options))
    return sets


@pytest.mark.parametrize("method", [None, xq.ExposureCopula(0.3)])
def test_each_netting_set_gets_the_paths_that_meet_the_target(method):
    found = portfolio(paths=1000, target_error=0.008, wrong_way=method).results()
    assert found["near"].paths == 1024 < found["far"].paths
    for name, results in found.items():
        fixed = portfolio(paths=results.paths, wrong_way=method).results()[name]
        assert results.cva_error <= 0.008 * results.cva
        assert (results.cva, *results.profile["pfe"]) == (fixed.cva, *fixed.profile["pfe"])


def test_a_target_out_of_reach_warns():
    with pytest.warns(xq.XvaqlWarning, match="after 2,048 paths, above the target"):
        portfolio(paths=1024, target_error=1e-6, max_paths=2048).results()
    with pytest.raises(xq.InputError, match="Use a decimal, such as"):
        portfolio(target_error=1)


def test_a_book_takes_a_target(tmp_path):
    book = BookFolder(tmp_path)
    book.edit("run.toml", "paths = 32", "paths = 32\ntarget_error = 0.004")
    results = book.main()
    assert results.cva_error <= 0.004 * results.cva
    assert xq.read_book(tmp_path).risk().netting_sets["MAIN"].cva == results.cva


def test_a_run_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 2e9)
    with pytest.raises(
        xq.InputError, match=r"about 3\.\d GB of memory, and the machine has 2\.0 GB\. Use fewer paths"
    ):
        portfolio(paths=2**28).results()
    with pytest.raises(xq.InputError, match="this method holds all at once"):
        portfolio(paths=2**23, wrong_way=xq.ExposureCopula(0.3)).results()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGINT to send")
def test_ctrl_c_leaves_the_earlier_reports(tmp_path):
    BookFolder(tmp_path)
    (out := tmp_path / "out").mkdir()
    (out / "npv.csv").write_text("trade,netting_set,npv")
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from xvaql.cli import main, terminal; terminal.Status.simulated = lambda *_: print(flush=True); main()"
    )
    command = [
        sys.executable,
        "-c",
        script,
        "run",
        tmp_path,
        "--out",
        out,
        "--paths",
        "50000000",
        "--workers",
        "2",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        _, said = process.communicate(timeout=60)
    assert (process.returncode, said) == (130, "Stopped: the earlier reports are as they were.\n")
    assert {path.name: path.read_text() for path in out.iterdir()} == {"npv.csv": "trade,netting_set,npv"}
