"""Estimators as users write them. Checkpoints in the fixtures know them by this module's name."""

import tetradlogit as tl


def with_default_errors(formula, network):
    return tl.fit(formula, network)


def with_errors_by_dyad(formula, network):
    return tl.fit(formula, network, vcov="dyad")
