"""Ordered logit on networks, with sender and receiver fixed effects removed by comparing tetrads.

import tetradlogit as tl

net = tl.Network("ratings.csv", nodes="students.csv")
print(tl.fit("rating ~ same(gender) + absdiff(age)", net).summary())
"""

import lazy_loader

# Each name in __init__.pyi is imported on first use, so that importing and `--help` wait for no heavy library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
