"""SNR and mode-dependent gain (MDG, or MDL) of coupled SDM optical links, from a receiver's equalizer.

The names here are the public API; the submodules are not. Each is imported on first use, so that a
command pays only for what it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sdmmon.version import __version__ as __version__

_EXPORTS = {
    "api.config": "write_config",
    "api.estimation": "estimate estimate_batch inspect profile",
    "api.inversion": "invert invert_records",
    "api.monitoring": "check watch",
    "api.plotting": "plot",
    "api.trend": "trend",
    "dumps.inspection": "Entry Inspection",
    "errors": "DumpError OutputError SdmmonError TableError UsageError",
    "pipeline.estimate": "Estimate",
    "pipeline.inversion": "Inversion",
    "pipeline.profile": "Profile",
    "pipeline.sweep": "Fit Sweep",
    "pipeline.trend": "Trend",
    "estimators.table": "Table build_table load_table save_table",
    "monitor.watch.history": "read_history",
    "monitor.check": "Verdict",
    "report.formats.registry": "write_records",
    "report.formats.profile_file": "write_profile",
    "simulate.link": "simulate_link",
    "simulate.series": "save_dumps simulate_loop simulate_series",
    "simulate.settings": "Link",
    "theory.gains": "gain_density",
    "theory.mmse": "eigenvalue_density forward_model jacobian_determinant",
    "theory.prediction": "Prediction predict",
    "theory.ranked": "mode_eigenvalue_density mode_gain_density",
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:
    from sdmmon.api.config import write_config as write_config
    from sdmmon.api.estimation import estimate as estimate
    from sdmmon.api.estimation import estimate_batch as estimate_batch
    from sdmmon.api.estimation import inspect as inspect
    from sdmmon.api.estimation import profile as profile
    from sdmmon.api.inversion import invert as invert
    from sdmmon.api.inversion import invert_records as invert_records
    from sdmmon.api.monitoring import check as check
    from sdmmon.api.monitoring import watch as watch
    from sdmmon.api.plotting import plot as plot
    from sdmmon.api.trend import trend as trend
    from sdmmon.dumps.inspection import Entry as Entry
    from sdmmon.dumps.inspection import Inspection as Inspection
    from sdmmon.errors import DumpError as DumpError
    from sdmmon.errors import OutputError as OutputError
    from sdmmon.errors import SdmmonError as SdmmonError
    from sdmmon.errors import TableError as TableError
    from sdmmon.errors import UsageError as UsageError
    from sdmmon.estimators.table import Table as Table
    from sdmmon.estimators.table import build_table as build_table
    from sdmmon.estimators.table import load_table as load_table
    from sdmmon.estimators.table import save_table as save_table
    from sdmmon.monitor.check import Verdict as Verdict
    from sdmmon.monitor.watch.history import read_history as read_history
    from sdmmon.pipeline.estimate import Estimate as Estimate
    from sdmmon.pipeline.inversion import Inversion as Inversion
    from sdmmon.pipeline.profile import Profile as Profile
    from sdmmon.pipeline.sweep import Fit as Fit
    from sdmmon.pipeline.sweep import Sweep as Sweep
    from sdmmon.pipeline.trend import Trend as Trend
    from sdmmon.report.formats.profile_file import write_profile as write_profile
    from sdmmon.report.formats.registry import write_records as write_records
    from sdmmon.simulate.link import simulate_link as simulate_link
    from sdmmon.simulate.series import save_dumps as save_dumps
    from sdmmon.simulate.series import simulate_loop as simulate_loop
    from sdmmon.simulate.series import simulate_series as simulate_series
    from sdmmon.simulate.settings import Link as Link
    from sdmmon.theory.gains import gain_density as gain_density
    from sdmmon.theory.mmse import eigenvalue_density as eigenvalue_density
    from sdmmon.theory.mmse import forward_model as forward_model
    from sdmmon.theory.mmse import jacobian_determinant as jacobian_determinant
    from sdmmon.theory.prediction import Prediction as Prediction
    from sdmmon.theory.prediction import predict as predict
    from sdmmon.theory.ranked import mode_eigenvalue_density as mode_eigenvalue_density
    from sdmmon.theory.ranked import mode_gain_density as mode_gain_density
else:
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'sdmmon' has no attribute {name!r}")
        return getattr(import_module(f"sdmmon.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
