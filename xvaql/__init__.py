"""Counterparty risk on QuantLib: exposure and valuation adjustments, with their errors."""

from importlib import import_module
from typing import TYPE_CHECKING

from xvaql.version import __version__ as __version__

if TYPE_CHECKING:
    from xvaql._api import *  # noqa: F403
else:
    # The public names load on first use, so that `xvaql --help` does not wait for QuantLib and SciPy.
    def __getattr__(name):
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module 'xvaql' has no attribute {name!r}")
        api = import_module("xvaql._api")
        if name != "__all__" and name not in api.__all__:
            raise AttributeError(f"module 'xvaql' has no attribute {name!r}")
        return getattr(api, name)

    def __dir__():
        return [*import_module("xvaql._api").__all__, "__version__"]
