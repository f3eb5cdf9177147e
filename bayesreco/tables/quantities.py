"""Tell different quantities, which must not be added up, from the parts of one.

Names only hint at this, so it shapes advice, and never how a table is read.
"""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from bayesreco.core.errors import first_few
from bayesreco.core.labels import fold, text_of
from bayesreco.tables.columns import Columns
from bayesreco.tables.options import option
from bayesreco.tables.read import RawTable

_SAMPLE = 200  # rows, and columns
_SMALL = 0.1  # of the usual column

_COLUMN_OF_MEASURES = re.compile(
    r"indicator|measure|variable|metric|^units?\b|statistic|element|series (type|name|code)"
    r"|data ?type|flow|scenario|version|adjust|currency|frequency|\bkpi\b"
)
_MEASURE = re.compile(
    r"sales|revenue|units|quantity|qty|volume|costs?|profit|margin|price"
    r"|actuals?|budget|plan|target|forecast"
)
_OBSERVED = re.compile(r"actuals?|original|observed|unadjusted")
_COVARIATE = re.compile(
    r"%|\b(temp(erature)?|holiday|promo(tion)?|price|discount|rate|pct|percent|cpi)\b|^is "
)


def tells_measures(column: Hashable, labels: Iterable[object]) -> bool:
    """Tell a column whose labels are different quantities or versions, by its name or by theirs."""
    return bool(_COLUMN_OF_MEASURES.search(fold(column))) or all(
        _MEASURE.fullmatch(fold(label)) for label in labels
    )


def likely_measure(labels: Iterable[object]) -> str:
    """Return the label to keep: that of the observed values, or else the first."""
    texts = list(map(text_of, labels))
    return next((text for text in texts if _OBSERVED.fullmatch(fold(text))), texts[0])


def covariates(raw: RawTable, columns: Columns) -> Columns:
    """Return the columns such as `temperature` whose names and values both set them apart."""
    named = [column for column in columns if _COVARIATE.search(fold(column))]
    if not 0 < len(named) < len(columns):
        return []
    others = [column for column in columns[:_SAMPLE] if column not in named]
    sample = replace(raw, frame=raw.frame.iloc[-_SAMPLE:])
    own, rest = (np.abs(np.nan_to_num(sample.numbers(each))) for each in (named, others or named))
    is_small = own.mean(axis=0) < _SMALL * np.median(rest.mean(axis=0))
    is_no_count = (own != own.round()).any(axis=0) & (rest == rest.round()).all()
    return [named[at] for at in np.flatnonzero(is_small | is_no_count | (own <= 1).all(axis=0))]


def covariates_note(columns: Columns) -> str:
    """Say how to keep covariates out of the total."""
    return (
        f"The columns {first_few(columns)} seem to be no parts of the total, and would be added to "
        f"it. {option('ignore', columns[:3])} leaves them out, and "
        f"{option('regressors')} explains the others by them."
    )
