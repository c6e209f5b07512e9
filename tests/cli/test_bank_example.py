from typer.testing import CliRunner

import xvaql as xq
from xvaql.cli.commands import app


def test_the_bank_example_runs_without_a_warning(tmp_path):
    assert CliRunner().invoke(app, ["example", str(tmp_path), "--kind", "bank"]).exit_code == 0

    results = xq.read_book(tmp_path, strict=True).run(paths=64)

    assert sum(len(one.trade_npvs) for one in results.netting_sets.values()) == 300
    assert all(one.cva > 0 for one in results.netting_sets.values())
    assert len(results.table("proxy_curves")) == 4
