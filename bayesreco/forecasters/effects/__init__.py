"""What the calendar and regressors do to each series, as a factor on it in every period.

Any forecaster can then be given the series without the factor, and its forecast be multiplied by
it. Each effect is the ratio of what happened to what the local level and the other effects lead one
to expect, as in a Poisson regression, so zeros need no transform and means are unbiased. It is
shrunk toward the same effect in the series' parent. All series are estimated side by side.
"""
