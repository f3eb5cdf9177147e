"""Base forecasts: a mean, an sd for each horizon, and residuals, for every series of a table.

`forecast_all` runs one `Forecaster` over all the columns. The automatic models are statsmodels':
compiled copies of their likelihoods choose the form and the parameters, and statsmodels filters
the series with the winner. It is imported, like Numba, at the first fit.
"""

from bayesreco.forecasters.arima import ARIMA
from bayesreco.forecasters.batch import forecast_all
from bayesreco.forecasters.ets import ETS
from bayesreco.forecasters.fitted import from_statsmodels
from bayesreco.forecasters.intermittent import Intermittent
from bayesreco.forecasters.naive import Naive, SeasonalNaive
from bayesreco.forecasters.protocol import BaseForecasts, Forecaster, SeriesForecast
from bayesreco.forecasters.registry import get_forecaster
from bayesreco.forecasters.theta import Theta
from bayesreco.forecasters.transformed import Transformed

__all__ = [
    "ARIMA",
    "ETS",
    "BaseForecasts",
    "Forecaster",
    "Intermittent",
    "Naive",
    "SeasonalNaive",
    "SeriesForecast",
    "Theta",
    "Transformed",
    "forecast_all",
    "from_statsmodels",
    "get_forecaster",
]
