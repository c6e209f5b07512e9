"""Every pair of features on one small book. Each gives finite figures, but for the few that are refused."""

from copy import deepcopy
from itertools import combinations

import numpy as np
import pytest

from support.random_books import TRADES, TRANSITIONS, Draft, write_table
from xvaql import InputError

pytestmark = pytest.mark.filterwarnings("ignore::xvaql.XvaqlWarning")

CIR = {"type": "cir", "initial": 0.015, "mean": 0.015, "mean_reversion": 0.5, "volatility": 0.08}
INTENSITY = {f"model.ACME.{key}": value for key, value in CIR.items()} | {'correlation."EUR:ACME"': 0.4}
G2 = {"type": "g2", "a": 0.6, "sigma": 0.012, "b": 0.04, "eta": 0.009, "rho": -0.75}
NO_HULL_WHITE = {"model.EUR.mean_reversion": None, "model.EUR.volatility": None}
CSA = {"threshold_receive": 5000, "threshold_pay": 0, "mpor_days": 14}
TRIGGERS = [{"netting_set": "MAIN", "party": "counterparty", "rating": "BB", "terminate": "true"}]
RATINGS = {"tables": {"transitions": TRANSITIONS, "triggers": TRIGGERS}}
OTHER_SET = [{"netting_set": name, "counterparty": "ACME"} for name in ("MAIN", "OTHER")]

# Those with the same first word are choices for one key of run.toml, so they make no pair.
FEATURES = {
    "g2": {"settings": {f"model.EUR.{key}": value for key, value in G2.items()} | NO_HULL_WHITE},
    "currencies": {"trades": [TRADES["forward"]]},
    "bermudan": {"trades": [TRADES["bermudan"]]},
    "share option": {"trades": [TRADES["call"]]},
    "cds": {"trades": [TRADES["cds"]]},
    "break": {"trades": [TRADES["receiver"] | {"break_date": "2027-03-24"}]},
    "csa": {"terms": CSA | {"mta": 3000}},
    "segregation": {"terms": CSA | {"reuse": "false", "mpor_flows": "survivor"}},
    "margin": {"terms": {"im_received": "dynamic", "im_posted": "schedule"}},
    "guarantee": {"terms": {"guarantee_share": 0.7, "guarantee_fee": 0.01}},
    "rating triggers": RATINGS | {"terms": {"rating": "A", "rating_gamma": 2}},
    "rating correlation": RATINGS
    | {
        "terms": {"rating": "A", "rating_gamma": 2, "rating_correlation": 0.3},
        "settings": {"ratings.own": "BBB"},
    },
    "wwr expansion": {"settings": INTENSITY | {"xva.wwr": "expansion"}},
    "wwr simulation": {"settings": INTENSITY | {"xva.wwr": "simulation"}},
    "wwr copula": {"settings": {"xva.wwr": "copula", "xva.exposure_correlation": 0.4}},
    "wwr hazard": {"settings": {"xva.wwr": "hazard", "xva.hazard_sensitivity": 1e-5}},
    "jump": {
        "trades": [TRADES["forward"] | {"notional": 4e5}],
        "more_quotes": [{"type": "jump", "name": "ACME", "tenor": "USDEUR", "value": 0.2}],
    },
    "sweep": {"settings": INTENSITY | {"xva.sweep": "EUR"}},
    "comparison": {"settings": {"xva.compare": True, "xva.exposure_correlation": 0.4}},
    "default copula": {"settings": {"xva.default_copula": "gaussian", "xva.kendall_tau": 0.3}},
    "unilateral": {"settings": {"xva.first_to_default": False}},
    "nonlinear value": {"settings": {"xva.nonlinear": True, "xva.close_out": "replacement"}},
    "nonlinear net funding": {"settings": {"xva.nonlinear": True, "xva.net_funding": True}, "sets": 2},
    "capital": {
        "settings": {"capital.cost": 0.1},
        "tables": {"obligors": "name,rating\nACME,A\nISSUER,BBB\n"},
    },
    "no grid": {"settings": {"simulation.grid": None}},
    "allocation": {"settings": {"xva.allocation": "euler"}},
    "job what-if": {"job": lambda book, folder: book.what_if(write_table(folder / "new.csv", NEW))},
    "job stress": {"job": lambda book, folder: book.stress(write_table(folder / "shifts.csv", SHIFTS))},
    "job risk": {"job": lambda book, folder: book.risk()},
}
NEW = [{"id": "NEW", "netting_set": "MAIN"} | TRADES["receiver"]]
SHIFTS = [{"scenario": "up", "type": "hazard", "shift": 0.01}]

# The manual gives the reasons, in docs/choosing.md.
REFUSED = {
    ("rating correlation", "default copula"): "both link the two defaults",
    ("nonlinear net funding", "job what-if"): "values each netting set alone",
}
PAIRS = [pair for pair in combinations(FEATURES, 2) if len({name.split()[0] for name in pair}) == 2]


def run(names, folder):
    features = [deepcopy(FEATURES[name]) for name in names]
    draft = Draft([TRADES["payer"]], settings={"simulation.paths": 32, "simulation.grid": "6M"})
    for feature in features:
        draft.trades += feature.get("trades", [])
        draft.more_quotes += feature.get("more_quotes", [])
        for part in ("terms", "settings", "tables"):
            getattr(draft, part).update(feature.get(part, {}))
    if any("sets" in feature for feature in features):
        draft.tables["netting"] = [OTHER_SET[0] | draft.terms, OTHER_SET[1]]
        draft.trades.append(TRADES["receiver"] | {"netting_set": "OTHER"})
    job = next((feature["job"] for feature in features if "job" in feature), lambda book, _: book.run())
    return job(draft.read(folder), folder)


@pytest.mark.parametrize("pair", PAIRS, ids=" + ".join)
def test_a_pair_of_features_runs_or_is_on_the_list(pair, tmp_path):
    if pair in REFUSED:
        with pytest.raises(InputError, match=REFUSED[pair]):
            run(pair, tmp_path)
        return
    results = run(pair, tmp_path)
    main = results.netting_sets["MAIN"]
    assert main.cva >= 0
    assert np.isfinite([*main.figures.values(), *main.errors.values()]).all()
    cells = [cell for table in results.tables.values() for row in table.rows for cell in row]
    assert np.isfinite([cell for cell in cells if isinstance(cell, float)]).all()
    if "allocation" in results.tables:
        shares = results.table("allocation").query("netting_set == 'MAIN'")
        assert shares.cva.sum() == pytest.approx(main.cva, rel=1e-4, abs=1e-6)
