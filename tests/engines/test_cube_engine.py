import datetime
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve, party, swap
from xvaql.engines.cube import writer

FIGURES = ("npv", "cva", "dva", "fca", "fba", "colva", "mva", "cva_error", "dva_error", "fca_error", "paths")
TERMS = {
    "plain": {},
    "margin period": {"csa": xq.Csa(threshold_receive=5e3, mta=2e3, mpor_days=14)},
    "weekly calls": {"csa": xq.Csa(mta=1e3, call_frequency="1W", mpor_days=10, independent_amount=500.0)},
    "haircut": {
        "csa": xq.Csa(mpor_days=14, reuse=False, eligible=[xq.Collateral("EUR", haircut=0.1, spread=0.002)])
    },
    "initial margin": {
        "csa": xq.Csa(mpor_days=14),
        "initial_margin": xq.InitialMargin(received=1e3, posted=2e3),
    },
    "guarantee": {"guarantee": xq.Guarantee(share=0.5, fee=0.01)},
    "default copula": {"default_copula": xq.GumbelCopula(2.0)},
}
DAYS = np.array([0, 365, 730, 1095])
DATES = [TODAY.to_date() + datetime.timedelta(int(day)) for day in DAYS]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "cube.parquet"


def round_trip(file, terms, sampling, **methods):
    curve, own = flat_curve(0.03), party("BANK", 0.01, borrow_spread=0.01, lend_spread=0.005)
    sets = [
        xq.NettingSet([swap(ql.Euribor6M(curve), 2 + k % 3)], party(), own=own, name=name, **TERMS[name])
        for k, name in enumerate(terms)
    ]
    engine = xq.MonteCarloEngine(xq.HullWhite(curve, 0.03, 0.01), **sampling, **methods)
    written = engine.write_cube(sets, file)
    read = xq.CubeEngine(file, curve, **methods).calculate([replace(one, trades=[]) for one in sets])
    for ours, theirs in zip(written, read, strict=True):
        for name in FIGURES:
            expected = getattr(ours, name)
            assert getattr(theirs, name) == (expected and pytest.approx(expected, rel=1e-8)), name
        pd.testing.assert_frame_equal(theirs.exposure, ours.exposure, rtol=1e-8, atol=1e-6)
        assert theirs.warnings == ()
    return written, read


def test_a_round_trip_gives_our_own_figures(file):
    round_trip(file, TERMS, {"paths": 1024 + 48})


def test_a_round_trip_keeps_the_copula_the_hazard_and_the_bounds(file):
    methods = {
        "wrong_way": xq.ExposureCopula(0.5),
        "comparison": xq.Comparison({"hazard": xq.ValueHazard(3e-5)}),
    }

    written, read = round_trip(file, ["plain", "margin period"], {"paths": 128, "grid": "6M"}, **methods)

    for ours, theirs in zip(written, read, strict=True):
        pd.testing.assert_frame_equal(theirs.wrong_way.comparison, ours.wrong_way.comparison, rtol=1e-6)


def test_each_netting_set_keeps_the_paths_that_met_its_target(file):
    sampling = {"paths": 1024, "target_error": 0.006, "grid": "6M"}

    written, _ = round_trip(file, ["plain", "initial margin"], sampling)

    assert written[0].paths != written[1].paths


def foreign(paths=32):
    values = np.random.default_rng(1).normal(10, 100, (4, paths))
    values[0], values[-1] = 10, 0
    columns = {"date": np.repeat(DATES, paths), "path": np.tile(np.arange(paths) * 3 + 1, 4)}
    return pd.DataFrame({"netting_set": "ACME", **columns, "value": values.ravel()}), values


def value(file, frame, terms=None, **options):
    frame.to_parquet(file, row_group_size=500)
    netting_set = xq.NettingSet(**{"trades": [], "counterparty": party()} | (terms or {}))
    netting_set.setPricingEngine(xq.CubeEngine(file, flat_curve(0.03), **options))
    return netting_set.results()


def losses(exposures):
    times = DAYS / 365
    return 0.6 * (-np.diff(np.exp(-0.02 * times)) * np.exp(-0.03 * times[1:])) @ np.maximum(exposures[1:], 0)


@pytest.mark.parametrize("paths", [17, 1000, 1501])
def test_every_path_of_a_foreign_cube_counts_alike(file, paths):
    frame, values = foreign(paths)
    mixed = pd.concat([frame, frame.assign(netting_set="OTHER", value=1.0)]).sample(frac=1, random_state=0)

    found = value(file, mixed)

    assert (found.paths, found.npv) == (paths, 10)
    assert found.cva == pytest.approx(losses(values).mean(), rel=1e-12)
    assert np.mean(values[1] <= found.profile["pfe"][1]) == pytest.approx(0.95, abs=1.5 / paths)


def test_the_error_is_that_of_sixteen_batches_of_consecutive_paths(file):
    frame, values = foreign(1600)

    batches = losses(values).reshape(16, 100).mean(axis=1)

    assert value(file, frame).cva_error == pytest.approx(batches.std(ddof=1) / 4, rel=1e-10)


def test_collateral_is_called_on_the_date_a_margin_period_earlier(file):
    frame, values = foreign()

    found = value(file, frame, {"csa": xq.Csa(mpor_days=365)})

    assert found.cva == pytest.approx(losses(np.diff(values, axis=0, prepend=0)).mean(), rel=1e-12)


@pytest.mark.parametrize(
    "saved",
    [
        lambda rows: rows.assign(
            date=pd.to_datetime(rows.date), netting_set=rows.netting_set.astype("category")
        ),
        lambda rows: rows.assign(date=rows.date.astype(str), path=rows.path.astype(float)),
        lambda rows: rows.iloc[31:].assign(path=lambda kept: kept.path.where(kept.date > DATES[0], 0)),
    ],
    ids=["timestamps", "text", "today once"],
)
def test_other_ways_of_saving_change_nothing(file, saved):
    frame, values = foreign()

    assert value(file, saved(frame)).cva == pytest.approx(losses(values).mean(), rel=1e-12)


def changed(column, entry):
    return lambda rows: rows.assign(**{column: rows[column].where(rows.index != 33, entry)})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop([33, 70]), r"ACME: path 4 on 2027-03-31 has no row \(and 1 more like it\)"),
        (lambda rows: pd.concat([rows, rows.iloc[[33]]]), "path 4 on 2027-03-31 has more than one row"),
        (changed("value", np.nan), "value is empty or NaN in 1 of its rows"),
        (changed("value", np.inf), "the value of path 4 on 2027-03-31 is inf"),
        (changed("netting_set", None), "some rows have no netting_set"),
        (lambda rows: rows.rename(columns={"value": "npv"}), "has no column value. It has .* npv"),
        (lambda rows: rows.assign(netting_set="ACMEE"), "no netting set ACME. Did you mean ACMEE"),
        (lambda rows: rows.iloc[32:], "first date is 2027-03-31, and the valuation date is 2026-03-31"),
        (lambda rows: rows.assign(value=rows.path), "the value on 2026-03-31 differs between paths"),
        (lambda rows: rows.assign(date=20260331), "the column date holds int64"),
        (lambda rows: rows.assign(value="n/a"), "the column value holds .*string, such as n/a"),
        (lambda rows: rows.assign(discount_factor=0.9), "above 0, and 1 on 2026-03-31"),
        (lambda rows: rows.assign(margin_only=rows.index == 33), "margin_only differs between paths on 2027"),
        (lambda rows: rows[rows.path < 20], "it has 7 paths"),
    ],
)
def test_bad_rows_are_refused(file, spoil, message):
    with pytest.raises(xq.InputError, match=message):
        value(file, spoil(foreign()[0]))


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        (
            {"csa": xq.Csa(mpor_days=14)},
            {},
            "mpor_days = 14, margin is called on 2027-03-17 and 2 more dates",
        ),
        ({"csa": xq.Csa(eligible=[xq.Collateral("USD")])}, {"currency": "EUR"}, "collateral in USD needs"),
        ({"csa": xq.Csa(eligible=[xq.Collateral(floor=0.0)])}, {}, "a floor on the collateral rate needs"),
        ({"csa": xq.Csa(mpor_days=365, mpor_flows="neither")}, {}, 'mpor_flows = "neither" needs'),
        (
            {"initial_margin": xq.InitialMargin(posted=xq.DynamicMargin())},
            {},
            "margin by DynamicMargin needs",
        ),
        (
            {
                "counterparty": party(
                    intensity=xq.Cir(initial=0.02, mean=0.02, mean_reversion=0.5, volatility=0.1)
                )
            },
            {},
            "stochastic intensity of ACME",
        ),
        ({}, {"wrong_way": xq.Expansion()}, "Expansion needs the paths of the market's drivers"),
        ({}, {"grid": "6M"}, "no values on 2026-09-30"),
    ],
)
def test_terms_that_need_more_than_values_are_refused(file, terms, options, message):
    with pytest.raises(xq.InputError, match=message):
        value(file, foreign()[0], terms, **options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.iloc[:96], "still has a value on 2028-03-30"),
        (lambda rows: rows.assign(discount=1.0), "discount is not used. Did you mean discount_factor"),
        (lambda rows: rows.assign(discount_factor=1.03 ** (rows.index // 32)), "not the numeraire"),
    ],
)
def test_doubtful_cubes_are_valued_with_a_warning(file, spoil, message):
    with pytest.warns(xq.XvaqlWarning, match=message):
        value(file, spoil(foreign()[0]))


def test_trades_are_not_passed_over_in_silence(file):
    with pytest.warns(xq.XvaqlWarning, match="its trades are not valued"):
        value(file, foreign()[0], {"trades": [swap(ql.Euribor6M(flat_curve(0.03)))]})


def test_a_failed_write_leaves_the_earlier_cube(file, monkeypatch):
    def full_disk(run, whole=writer._row_groups):
        yield next(whole(run))
        raise OSError("no space left")

    round_trip(file, ["plain"], {"paths": 32})
    earlier = file.read_bytes()
    monkeypatch.setattr(writer, "_row_groups", full_disk)

    with pytest.raises(OSError, match="no space"):
        round_trip(file, ["plain"], {"paths": 16})

    assert [path.read_bytes() for path in file.parent.iterdir()] == [earlier]
    file.write_bytes(earlier[:-9])
    with pytest.raises(xq.InputError, match="cannot be read as a Parquet cube"):
        xq.CubeEngine(file, flat_curve(0.03)).calculate([xq.NettingSet([], party())])


def test_a_missing_extra_is_named(file, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)

    with pytest.raises(xq.InputError, match=r"parquet extra"):
        round_trip(file, ["plain"], {"paths": 16})
