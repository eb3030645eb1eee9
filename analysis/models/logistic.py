"""Logistic regression with an L2 penalty and balanced classes."""

from pydantic import Field
from sklearn.linear_model import LogisticRegression

from ...data_schema.settings import Settings


class Options(Settings):
    c: float = Field(default=0.01, gt=0)


def build(options: Options) -> LogisticRegression:
    return LogisticRegression(C=options.c, class_weight="balanced", max_iter=1000)
