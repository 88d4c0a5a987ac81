"""A formula on a network: its terms, its outcome, and the arrays that `core` takes."""
