"""A netting set's wrong-way results from the Greeks of its exposure."""

from collections.abc import Mapping

from xvaql.credit.costs import adjustment_weights
from xvaql.credit.expansion import Expansion
from xvaql.credit.party import Parties
from xvaql.credit.path_sums import Shift
from xvaql.credit.state import CreditState
from xvaql.errors import InputError
from xvaql.exposure.profile import Profile
from xvaql.measures.add_ons import WrongWayAddOn, summarise
from xvaql.methods.greeks.expansion import ExposureGreeks, expand_terms
from xvaql.models.curve import Curve
from xvaql.numerics.sampling import Estimate


def greek_findings(
    method: Expansion,
    parties: Parties,
    greeks: Mapping[str, ExposureGreeks],
    profile: Profile,
    discount: Curve,
) -> WrongWayAddOn:
    if parties.copula is not None:
        raise InputError(
            "without simulation, a default copula cannot be combined with a wrong-way method. Use a MonteCarloEngine"
        )
    charges = adjustment_weights(CreditState(parties, profile.periods, parties.factors), discount)
    shifts = {}
    resummed = method.resummed and method.order == 3
    for name, charge in charges.items():
        series = expand_terms(
            charge.terms, parties, greeks[charge.amount], profile.periods, resummed=resummed
        )
        add_on = series.value(method.order) - series.leading
        shifts[name] = Shift(Estimate.exact(add_on), Estimate.exact(series.neglected))
    return summarise(parties, charges, shifts, profile)
