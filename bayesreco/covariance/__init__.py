"""Covariance as a type, and its estimators: the `W` of the update."""

from bayesreco.covariance.block import Block
from bayesreco.covariance.covariance import Covariance
from bayesreco.covariance.dense import Dense
from bayesreco.covariance.diagonal import Diagonal
from bayesreco.covariance.low_rank import LowRank

__all__ = ["Block", "Covariance", "Dense", "Diagonal", "LowRank"]
