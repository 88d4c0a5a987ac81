"""tetradlogit inside a running R, through reticulate."""

import os
import re
import subprocess
import sys

import pytest
from support import ROOT, need_programs

import tetradlogit as tl

# After the manual's code. Each case must give the fit of the same data written in a way that has no trap.
TRAPS = """
slopes <- function(formula, data, ...) as_frame(tl$fit(formula, tl$Network(data), ...)$tidy())$Estimate
agree <- function(one, other) stopifnot(isTRUE(all.equal(one, other, tolerance = 1e-10)))
fails <- function(call, words) stopifnot(grepl(words, tryCatch(call, error = conditionMessage), fixed = TRUE))

ratings$near <- ratings$desk_distance < 3
ratings$steps <- as.integer(ratings$desk_distance)
ratings$row <- ifelse(ratings$near, "front", "back")
ratings$kind <- factor(ratings$row)
gaps <- seq(1, 870, 7)
for (column in c("near", "steps", "row", "kind")) {
  blanked <- ratings
  blanked[gaps, column] <- NA
  agree(slopes(paste("rating ~", column), blanked), slopes(paste("rating ~", column), ratings[-gaps, ]))
}

plain <- slopes("rating ~ steps", ratings[!is.na(ratings$rating), ])
for (blank in list(NA, NA_integer_, NA_real_)) agree(slopes("rating ~ steps", ratings, missing = blank), plain)
agree(slopes("rating ~ steps", ratings, levels = 0:3, seed = 1, threads = 2), plain)
ratings$word <- ordered(ratings$rating, labels = c("none", "low", "fair", "high"))
agree(slopes("word ~ steps", ratings), plain)
quartiles <- function(count) slopes("desk_distance ~ rating", ratings, quantiles = count)
agree(quartiles(4), quartiles(4L))
fails(slopes("rating ~ factor(steps)", ratings), "C(")

ratings$part <- ifelse(ratings$sender == "S01", "alone", "rest")
groups <- as_frame(tl$fit_by_group("rating ~ steps", tl$Network(ratings, group = "part")))
stopifnot(identical(is.na(groups$Estimate), groups$part == "alone"), is.numeric(groups$nobs))
curve <- as_frame(result$average_probabilities(at = list(desk_distance = c(1, 4)), cumulative = TRUE)$tidy())
stopifnot(all(curve$Estimate[1:3] > curve$Estimate[4:6]))
fails(tl$table(result, labels = c(desk_distance = "Desk", other = "Other")), "named list")
"""


def rscript(*arguments):
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    return subprocess.run(["Rscript", *arguments], cwd=ROOT, env=environment, capture_output=True, text=True)


def test_the_page_for_r_and_its_traps(tmp_path):
    need_programs("Rscript")
    if rscript("-e", "reticulate::import('numpy')").returncode:
        pytest.skip("needs R's package reticulate, in a release that can load this Python")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/r.md").read_text(encoding="utf-8"), re.DOTALL))
    (tmp_path / "page.R").write_text(blocks["r"] + TRAPS)
    done = rscript(tmp_path / "page.R")
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == blocks["text"].split()


def test_numbers_as_r_passes_them(classroom):
    formula = "rating ~ desk_distance"
    plain = tl.fit(formula, classroom, method="sampled", seed=1)
    from_r = tl.fit(formula, classroom, method="sampled", seed=1.0, threads=2.0, missing=True)
    assert from_r.params.equals(plain.params)
    assert from_r.nobs == plain.nobs
    with pytest.raises(tl.DataError, match="whole number"):
        tl.fit(formula, classroom, seed=1.5)
