"""The values that options take, as types. `check_choice` checks against the same lists."""

from typing import Final, Literal

Kind = Literal["directed", "undirected", "bipartite"]
Estimator = Literal["ptle", "etle"]
Effects = Literal["flexible", "additive", "sender", "receiver"]
Absorb = Literal["nodes", "pairs", "pairs+nodes"]
Vcov = Literal["node", "dyad", "pair", "group", "naive"]
OrderedVcov = Literal["node", "dyad", "pair", "group", "hessian"]
DEFAULT_VCOV: Final = "node"
MarginScale = Literal["probability", "relative", "score"]
Separation = Literal["refuse", "bound"]
Method = Literal["auto", "exact", "sampled"]
DecimalMark = Literal[".", ","]
TableFormat = Literal["tex", "html", "docx"]
PaperDesign = Literal["common_1", "common_2", "typed_1", "typed_1.5"]
Sparsity = Literal["zero", "loglog", "sqrtlog", "log"]
Example = Literal["classroom", "survey", "nominations"]
