"""What a cube notes of a run on the default dates, so that reading it gives the same integral over time."""

import json
from collections.abc import Sequence

import numpy as np

from xvaql.errors import InputError
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.periods import Integration

INTEGRATION_KEY = b"xvaql.integration"


def noted(positions: Sequence[ResolvedNettingSet]) -> dict[bytes, str]:
    """The Parquet metadata, which is empty for a given grid."""
    sets = {one.name: _entry(one.integration) for one in positions if one.integration}
    return {INTEGRATION_KEY: json.dumps(sets)} if sets else {}


def read_notes(text: bytes | None, file: str) -> dict[str, Integration]:
    """By netting set, how its exposure dates add up."""
    if text is None:
        return {}
    try:
        return {name: _integration(one) for name, one in json.loads(text).items()}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{file}: its note of the dates' weights is damaged. Write the cube again") from None


def _entry(integration: Integration) -> dict[str, object]:
    paid = np.flatnonzero(integration.payments)
    return {
        "days": integration.days.tolist(),
        "error": integration.error,
        "payment_days": paid.tolist(),
        "payments": integration.payments[paid].tolist(),
        "harmless_minimum": integration.harmless_minimum,
    }


def _integration(entry: dict[str, list[float]]) -> Integration:
    payments = np.bincount(np.array(entry["payment_days"], dtype=np.int64), entry["payments"]).astype(float)
    error, harmless = np.array([entry["error"], entry["harmless_minimum"]], dtype=float).tolist()
    return Integration(np.array(entry["days"], dtype=float), error, payments, harmless)
