"""From a name and options to a forecaster."""

from bayesreco.core.errors import InputError, check_choice
from bayesreco.forecasters.adapters import adapted
from bayesreco.forecasters.arima import ARIMA
from bayesreco.forecasters.ets import ETS
from bayesreco.forecasters.intermittent import Intermittent
from bayesreco.forecasters.naive import Naive, SeasonalNaive
from bayesreco.forecasters.protocol import Forecaster
from bayesreco.forecasters.statsforecast_engine import StatsForecast
from bayesreco.forecasters.theta import Theta
from bayesreco.forecasters.transformed import Transformed

_AUTOMATIC: dict[str, Forecaster] = {
    "ets": ETS(),
    "ets_additive": ETS(additive=True),
    "arima": ARIMA(),
}
_NAMED: dict[str, Forecaster] = {
    **_AUTOMATIC,
    "theta": Theta(),
    "intermittent": Intermittent(),
    "naive": Naive(),
    "snaive": SeasonalNaive(),
}


def get_forecaster(
    forecaster: str | Forecaster,
    *,
    transform: str | float | None = None,
    engine: str = "statsmodels",
) -> Forecaster:
    """Return the forecaster that a name, or a user's own object, and the options describe.

    Args:
        forecaster: `"ets"`, `"ets_additive"`, `"arima"`, `"theta"`, `"intermittent"`, `"naive"`,
            `"snaive"`, a `Forecaster`, or a model of statsforecast or sktime.
        transform: `"log"`, `"boxcox"` or a Box-Cox power, as in `Transformed`.
        engine: `"statsmodels"`, or `"statsforecast"` for that package's automatic models.
    """
    check_choice("engine", engine, ("statsmodels", "statsforecast"))
    if isinstance(forecaster, str):
        check_choice("forecaster", forecaster, _NAMED)
    else:
        forecaster = adapted(forecaster)
    if engine == "statsmodels":
        model = _NAMED[forecaster] if isinstance(forecaster, str) else forecaster
    elif isinstance(forecaster, str) and forecaster in _AUTOMATIC:
        model = StatsForecast(forecaster)
    else:
        raise InputError(
            "engine='statsforecast' goes with forecaster 'ets', 'ets_additive' or 'arima'; "
            f"got {forecaster!r}. Leave engine out."
        )
    return model if transform is None else Transformed(model, transform)
