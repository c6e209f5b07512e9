"""A trade's price from its own QuantLib engine, as a check on today's value in the model."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from xvaql.models.cross_asset import Market

_OF_FLOWS = 1e-3  # an engine may value as of spot


@dataclass(frozen=True, slots=True)
class OwnPrice:
    """`price`, and the gap that is always `allowed`, are in one of `currencies`: QuantLib does not say which.

    None stands for all of the model's. The part of its value that rests on a model may be off by the `share` besides.
    """

    price: float
    allowed: float
    share: float
    currencies: Collection[str] | None

    def scaled(self, factor: float) -> "OwnPrice":
        return replace(self, price=factor * self.price, allowed=abs(factor) * self.allowed)

    def warnings(self, npv: float, of_flows: float, market: Market) -> list[str]:
        """`npv` is the trade's value in the base currency, and `of_flows` the part of it that is plain flows."""
        base, misses = market.dynamics.base, []
        for currency in self.currencies or market.dynamics.rates:
            spot = float(market.delivery_value(currency or base, 0.0))
            ours, flows = npv / spot, of_flows / spot
            options = max(abs(ours - flows), abs(self.price - flows)) if npv != of_flows else 0.0
            gap = abs(ours - self.price)
            if gap <= self.allowed + self.share * options + _OF_FLOWS * abs(flows):
                return []
            misses.append((gap, ours, currency))
        _, ours, currency = min(misses)
        unit = f"{currency} " if len(misses) > 1 else ""
        return [
            f"it is worth {unit}{amount(ours)} here, but {amount(self.price)} by its own QuantLib engine. "
            "Check that the model has that engine's curves, volatility, spot and dividends"
        ]


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
