"""A small book in two currencies, written to a folder and then edited."""

from pathlib import Path

import pytest

from xvaql.book import read_book
from xvaql.errors import InputError

FILES = {
    "run.toml": """\
asof = 2026-03-31
base_currency = "EUR"
own_name = "BANK"
[discounting]
EUR = "EUR-ESTR"
USD = "USD-SOFR"
[simulation]
paths = 32
grid = "1Y"
[model.EUR]
mean_reversion = 0.03
volatility = 0.008
[model.USD]
mean_reversion = 0.04
volatility = 0.01
[model.USDEUR]
volatility = 0.1
[correlation]
"EUR:USD" = 0.5
""",
    "market.csv": """\
type,name,expiry,tenor,value
zero,EUR-ESTR,,1Y,0.02
zero,EUR-EURIBOR-6M,,1Y,0.023
zero,USD-SOFR,,1Y,0.04
fx,USDEUR,,,0.8
hazard,ACME,,5Y,0.02
recovery,ACME,,,0.4
hazard,BANK,,5Y,0.01
recovery,BANK,,,0.35
""",
    "trades.csv": """\
id,netting_set,type,currency,notional,side,start,end,rate,index,fixed_frequency,fixed_daycount,currency2,notional2
S1,MAIN,swap,EUR,1000000,payer,2026-01-15,2029-01-15,0.025,EUR-EURIBOR-6M,1Y,30/360,,
F1,MAIN,fx_forward,USD,500000,,,2027-03-31,,,,,EUR,390000
""",
    "netting.csv": "netting_set,counterparty,threshold_receive,threshold_pay,mta\nMAIN,ACME,,,\n",
    "fixings.csv": "index,date,value\nEUR-EURIBOR-6M,2026-01-13,0.021\n",
}


class BookFolder:
    def __init__(self, path: Path):
        self.path = path
        for name, text in FILES.items():
            self.write(name, text)

    def write(self, file, text):
        (self.path / file).write_text(text, encoding="utf-8")

    def edit(self, file, old, new):
        text = (self.path / file).read_text(encoding="utf-8")
        assert old in text
        self.write(file, text.replace(old, new))

    def add(self, file, *lines):
        self.write(file, (self.path / file).read_text(encoding="utf-8") + "\n".join(lines) + "\n")

    def without_grid(self):
        """Its own grid is coarse, to be quick, and so gives a warning."""
        self.edit("run.toml", 'grid = "1Y"\n', "")
        return self

    def run(self, **options):
        return read_book(self.path).run(**options)

    def main(self):
        return self.run().netting_sets["MAIN"]

    def problems(self):
        with pytest.raises(InputError) as caught:
            read_book(self.path)
        return list(caught.value.problems)
