"""Two kernels for pairs of senders that share many receivers: the score alone, and the details in single precision.

They use the expansion of `zolotarev.py` like this. Give an item of A the odds w = exp(u), and one of B w = exp(-u), so
that q = 1 / (1 + w_j w_l) and the lists are alike. What an item meets in the other list is a function of its own w:

1. *Evaluate* each class's part of that function at the nodes, a vector of nodes at a time.
2. Add these parts up by comparison, and then over the comparisons that each class of the other list is in.
3. *Interpolate* the result at that class's items, a vector of items at a time.

The sums stay in registers, and the lanes hold nodes or items, never terms. Thresholds and merged cells are not handled.
"""
