"""The constants that trade time, memory and precision, or decide when to speak up, each with its reason.

None changes what is estimated. Those of the kernels stay with them, since their cache is keyed by their own files.
"""

# --- Exact or sampled, and on which engine. Work is in the cycles of `tetrad/workload.py`.
AUTO_EXACT_WORK = 3.5e11  # That of `tl.simulate(2000)`, about a minute. Beyond it method="auto" samples.
FEW_TIES = 0.05  # With a larger share of the pairs listed, drawing ties gains nothing.
ALWAYS_LISTED = 5e4  # Values in a table of tetrads: so few are summed sooner than the kernels are set up.
LISTED_BEFORE_LOADING = 3e6  # So many are summed sooner than the compiled engine is loaded.
LISTED_IN_A_CLASSROOM = 4e7  # A classroom may have more, so that it never waits for the compiler.
CLASSROOM = 40  # Its nodes.
MOST_LISTED_CELLS = 2e6  # Listing goes through every cell, even where few make a tetrad.
LISTING_PATIENCE = 1e8  # Listing so many values in one process takes about ten seconds.
MOST_TALLIED_PATTERNS = 16  # A tally grows with the fourth power of the patterns,
LARGEST_TALLIED_SIDE = 900  # and with the square of patterns times nodes.
LISTED_AT_A_TIME = 2**15  # Tetrads whose arrays fit in the cache.
MOST_DISTINCT_TETRADS = 2000  # With more distinct differences, merging equal ones saves little.
EXACT_COUNT_BUDGET = 2e12  # Multiply-adds beyond which a fit that samples may estimate its counts.
COUNTING_A_PAIR = 300  # The multiply-adds that handling one pair's counts is worth.
COUNTED_AT_A_TIME = 2**22  # Pairs of senders, whose counts take 32 MB.
SPARSE_FROM = 10**5  # Entries. A smaller matrix is multiplied sooner than SciPy is called.
SPARSE_BELOW = 0.03  # The share of entries at which sparse and dense products cost about the same.
MANY_VALUES = 10**6  # Beyond the cache, one sweep over rows beats one for each column.

# --- The compiled engine's layout and tasks
WHOLE_ROWS_FROM = 0.25  # With this share of dyads observed, padding the rows beats matching them.
TIE_LISTS_BELOW = 0.25  # With fewer ties, walking two senders' ties beats walking their rows.
MOST_MEETINGS = 4e9  # Partners are listed if that takes at most about ten seconds,
MOST_PARTNERS = 10**8  # and if the list stays well under a gigabyte.
GRIDS_FROM = 6  # With fewer thresholds, a cell's entries are too few for `kernels/grids.py` to pay.
BITS_A_CELL = 64  # With longer rows for each useful cell, `kernels/bits.py` would scan mostly empty words.
WORTH_BITS = 1e8  # A pass of fewer cycles does not repay compiling it.
SETTING_UP_A_TILE = 3e6  # Cycles spent in Python for each task.
LONGEST_TILE = 4e8  # Cycles. Longer tasks would delay the progress bar and leave cores idle.
LISTING_A_PAIR = 4  # Cycles spent on a pair even if it has no tetrad.
WORTH_SHARING = 1.5e7  # Starting threads for a pass of fewer cycles takes longer than they save.
MOST_TILE_SCORES = 2**22  # A tile's scores take at most 32 MB,
CACHED_TILE_SCORES = 2**19  # and so many stay in the shared cache.
QUICKER = 4  # How many times faster the kernels for long rows are.
SHORTEST_QUICK_RUN = 40  # From this length on, their copies of the rows cost only a few percent.
CACHED_VALUES = 2**15  # Values that stay in a core's own cache.
CONVERTED_AT_A_TIME = 2**12  # Positions whose terms stay there too.
TASKS_A_WORKER = 3  # In flight: enough that none waits, and few enough that results do not pile up.

# --- Samples of tetrads
TETRADS_A_SLOPE = 1e4  # So many in a pilot put it within a few hundredths of the answer.
LARGEST_PILOT = 0.3  # With a larger share of the pairs, a pilot saves less than it costs.
WORTH_A_PILOT = 3e6  # With less work in a pass, setting up the pilot's costs more than they save.
GROWTH = 4  # Of a sample that must grow: the earlier ones then cost a third of the last.
CLOSER_SUBSAMPLES = 8  # One step on an eighth of the pairs saves a pass over all,
CHEAP_FRACTION = 0.35  # but not if the subsamples make that more than this share.
BATCH = 2**16  # Draws of ties whose arrays fit in the cache.
DRAWS_TO_COUNT = 8 * BATCH  # Enough to count a comparison's tetrads to about one percent.
LARGEST_TIE_PILOT = 32 * BATCH  # So many draws give a start close enough for any network.
KEPT_DRAWS = LARGEST_TIE_PILOT + BATCH  # Kept between passes, with room for strata that round up. More are drawn anew.
CROSSING_ENTRIES = 2**21  # The scores of about so many crossing dyads give their squares well enough.
SCORES_AT_A_TIME = 2**23  # Adding so many by cluster takes about 200 MB.
USUAL_SHARE = 0.05  # Of noise. A fit that asks for less may draw more, in proportion, than the next two allow.
MOST_DRAWS_A_TIE = 500  # Five times what local networks need. It keeps the work in proportion to the ties,
ALWAYS_DRAWN = 2**27  # but so many draws take only some seconds.
OVERLAP_TETRADS = 4e5  # Listing so many for the check of the effects takes under a second.

# --- Drawing ties where they are local
GATHERING = 6  # Where ties are so many times denser than elsewhere, strata repay their cost.
TELLING = 1.3  # A term in which they gather less does not help to split the strata.
NARROWER = 3  # A depth has at most a third of the pairs of the one before.
FEW_PARTNERS = 60  # Pairs a tie. A stratum with so few is cheap to draw in full, and needs no deeper one.
MOST_BANDS = 6  # Ranges of a tie's index. More gain little,
NARROWEST_BAND = 1.5  # and so do narrower ones, in log odds.
MOST_STRATA = 3000  # A pilot cannot judge more.
RECTANGLES_A_TIE, ALWAYS_RECTANGLES = 16, 2e7  # With more, of 20 bytes each if not empty, ties get fewer bands.
LINKS_A_RECTANGLE = 3  # A sender's links are joined, and so many take about the memory of one rectangle.
FEW_HELD_TIES = 0.05  # Where all dyads are held, with a larger share of ties pairs of senders do as well.
LINKS_A_TIE = 16  # A term's tail with more dyads than that takes too much memory.
LOCAL_TOLERANCE = 2e-2  # A step this long leaves a hundredth of an error, and moves the errors by less than that.
AIM, LOCAL_AIM = 0.6, 0.8  # Of the noise allowed, so that one enlargement is enough. Slices tell the noise better.
DRAWS_TO_LEARN = 4  # A tie. So many in learnt shares tell how many are needed.
LEAST_GROWTH = 1.2  # Of a sample that was too noisy, whatever better shares promise.
TELLING_DRAWS = 40_000  # So many of a sample's noisiest draws fix the shares,
ALLOCATION_STEPS = 20  # in so many steps.
SHARED_EVENLY = 0.15  # Of the draws, in case the pilot missed rare tetrads that matter.

# --- Pair effects. Sizes are about the dyads in the layers of absorb="pairs+nodes".
HELD_CHANGES = 3e6  # So many are kept between passes. More are made anew, a part at a time.
MANY_IDLE_COLUMNS = 6  # With so many more columns than terms, each cutoff is a part.
CHANGES_IN_A_PART = 3e5  # A part of so many takes a few tenths of a second, and under 100 MB.
FEW_TETRADS = 500  # With fewer under three-way effects, a fit says what absorb="pairs" would have.

# --- Newton's method on tetrads. A tolerance bounds the last step, in units of the index.
EXACT_TOLERANCE_RANGE = (1e-10, 2e-7)  # An exact fit's is looser where another pass costs more,
TOLERANCE_PER_TETRAD = 5e-15  # in proportion to its tetrads.
LOOSER_IN_PARTS = 10  # A long panel's layers are made anew in each pass. This saves one, and errors keep six digits.
SINGLE_PRECISION = 5e-8  # Errors come from single precision only at a tolerance of at least its rounding.
TOLERANCE_WITHOUT_DETAILS = 1e-5  # The estimate takes the last step, and is then off by only its square.
SAMPLED_TOLERANCE = 5e-3  # Its square is far below the noise of a sample.
PILOT_TOLERANCE = 1e-2  # The pilot is only a start, and its own noise is as large.
LONGEST_BLIND_MOVE = 4  # A step that may move some index by more needs a line search.
MOST_NEWTON_STEPS = 300  # Far more than any finite problem has needed.
SUSPECT_AFTER = 12  # A well-posed problem converges in fewer steps,
SUSPECT_CURVATURE = 1e-5  # and keeps more than this share of its curvature.
QUADRATIC_STEP = 1e-5  # A step this small is in the region of quadratic convergence.
LARGE_THETA = 30  # Beyond this size of a parameter, its steps are judged relative to it.
LONGEST_NEWTON_STEP = 30  # The logistic is flat beyond it, so a longer step learns nothing.
HARMLESS_MOVE = 3e-6  # Moving an index by this much changes no reported digit.

# --- The quick engine
QUICK_INFORMATION_ERROR = 3e-7  # On the pilot, a larger relative error is more than rounding.
SINGLE_SCORE_ERROR = 3e-8  # The same for the step from a score in single precision,
DOUBLE_SCORE_ERROR = 1e-9  # and from one in double precision.
PAIRS_THAT_INFORM = 2e4  # So many pairs of senders know the information,
SHARE_THAT_INFORMS = 0.1  # and this share costs little beside the whole.
PAIRS_THAT_CANCEL = 1e5  # Over so many, rounding in single precision cancels.
KNOWN_INFORMATION = 0.03  # With an information this close, steps on the score alone shrink quickly,
MOST_SCORE_PASSES = 6  # so that more of them mean that something is wrong.
INFORMING_TOLERANCE = 6e-2  # The pilot corrects the information over a step of this size.
CARRIED_STEP = 2e-5  # Carrying the sums over it leaves a hundredth of what it does to the errors.
STEP_MARGIN = 4  # A step may well miss by a few times what is expected.

# --- Errors by node
AFFORDABLE_WORK = 5e10  # The transposed pass is made if it takes some seconds at most,
AFFORDABLE_RATIO = 4  # or a few times as long as the fit's own passes.
NOTHING_LEFT = 1e-6  # With a smaller share of the information left, none is left but rounding.
SCORE_STEP = 1e-5  # In the largest index. A slope over it is off by at most as much, and rounding adds no more.
PARTNERS_THAT_INFORM = 250  # So many other receivers give a receiver's information to a percent or two,
SAMPLED_LEVERAGE = 0.02  # which is enough if none has a larger share of the whole.
NOTABLE_SHARE = 0.05  # In a sample, a node with more of a term's variance is left out exactly,
MOST_LEFT_OUT = 8  # if it is among so many with the most, since each may take a pass.
DOMINANT_SHARE = 0.25  # A node with more of a term's information is left out in double precision.
OVERWHELMING_SHARE = 0.9  # A cluster with more leaves so little that it needs a pass of its own in double precision.
MOST_SENDER_VALUES = 2**26  # The senders' information is summed if it takes at most 500 MB, and else approximated.
OWN_PASS_DYADS = 10**6  # Clusters times dyads. Up to so many, a pass for each cluster takes under a second.

# --- Estimates that rest on a few dyads or pairs
FEW_UNITS = 4  # The scores of so few say nothing of their own spread.
SUSPECT_SHARE = 0.6  # If they seem to have so much of the information, it is summed again without them,
MINOR_UNIT = 0.05  # but for any that has less than this share of the first one's.
NEXT_TO_NOTHING = 0.05  # With a smaller share of the information left, the estimate rests on them.
RESTING_SHARE = 0.7  # So it does if they make so much of its variance,
STANDS_OUT = 3  # and each has so many times the influence of any other.
DRIVING_SHARE = 0.5  # If they make so much of it, they are named,
FEW_OF_ALL = 0.05  # unless they are a larger share of all the units.
BLANK_SHARE = 0.01  # An average has no error if a slope that has none makes so much of its variance.

# --- Node effects and the ordered logit
BLOCK_DYADS = 2**15  # A block's arrays should fit in the cache,
BLOCK_DYADS_A_NODE = 20  # yet be longer than those by node, which each block goes through too.
KEPT_WEIGHT_BYTES = 6e8  # The weights of unlisted pairs are kept between passes if they fit in this.
AVERAGED_WEIGHT_BYTES = 2**28  # Margins take as many cutoffs in one pass as have weights that fit in this.
INFLUENCES_AT_ONCE = 2**22  # Dyads times averages.
CACHED_WEIGHTS = 2**16  # A band of so many stays in the cache for both of its products.
RIDGE = 1e-12  # It pins down the shift between senders and receivers, and moves nothing else.
MOST_EFFECT_STEPS = 500  # Steps are short, and an effect may have far to go.
PLAIN_EFFECT_STEPS = 30  # Newton's method is done long before, unless its weights are only rough.
LONGEST_EFFECT_STEP = 3.0  # Over a longer one, a node's weights change too much for Newton's method.
EFFECT_TOLERANCE = 1e-8  # Of each effect's score, in standard deviations.
PRIOR_VARIANCES = (
    1e-4,
    100.0,
)  # Below the one, effects change no probability that is read; above the other, none shrinks.
SHRUNK_TOLERANCE = 1e-6  # A step this small moves no probability by more than a millionth.
MOST_PRIOR_UPDATES = 50  # Variances that still move after so many hardly matter to the effects.
REGRESSION_TOLERANCE = 1e-5  # Of the effects behind node slopes, whose errors are thousands of times that.
MOST_REGRESSION_STEPS = 200  # Ten are usual, and fifty where the effects are very far apart.
MOST_INVERTED = 5000  # Effects of one part. Inverting more takes many seconds, and the diagonal serves.
ORDERED_TOLERANCE = 1e-10  # A step this small leaves only rounding.
MOST_ORDERED_STEPS = 200  # Far more than any finite problem has needed.
FLAT = 1e-9  # With a smaller share of the first curvature left, separation is looked for.
LITTLE_LEFT = 1e-3  # If the effects leave a smaller share of a term, subtracting would lose its digits.
NEARLY_ABSORBED = 1e-8  # What is left of such a term may be only the solver's error.
FAR_STEP = 1e-2  # After a step this long, the next is not the last.
EARLY_STEPS = 4  # In the first few such steps,
ROUGH_EFFECTS = 1e-5  # the effects need be solved for only to this tolerance,
PRECISE_EFFECTS = 1e-12  # and after that to this.

# --- Checks
CALIBRATED_FROM = 0.05  # The groups over the root of the dyads. Below it, the bias of a test is a tenth of its spread.
# Large groups are costly to draw. A bias of a third of its spread takes a test's size to 6%; that is 64 such groups.
LARGE_GROUP, LAXER_IF_LARGE = 2500, 3.2
SIMULATED_GROUPS = 600  # So many, over all the draws, give a test's variance to 6%.
SIMULATED_TOTALS = 500  # So many, over all the draws and restrictions, do nearly as well.
DRAWS = 20, 60  # The fewest add 5% to a test's variance.
# In sums of p (1 - p). With less, `equal_groups` rejects too seldom; with more, too often where ties are few.
BORROWED_WEIGHT = 100
MOST_BORROWED = 0.75  # A part with next to no weight may still hold a surprise, of which only its own variance knows.
SIMULATED_TOLERANCE = 1e-3  # Of a draw's effects. Their error is then far below the noise of the draws.
CLEARLY_MUTUAL = 5.0  # A z of reciprocity so far beyond its bias needs no calibration.

# --- Terms that learn from the data, on lists of ties
DEFINING_PAIRS = 2**21  # A sample of so many gives a mean to a thousandth of the spread.
COVERING_PAIRS = 200_000  # Pairs that visit every node, so that rare values are met.
MOST_DRIFT = 0.05  # Of its spread. A term that moves more on a quarter of the sample is not settled.

# --- When a fit adds a note
FEW_DYADS = 20  # On one side of a cutoff: so few say little about the slopes.
NO_WEIGHT = 1e-3  # A cutoff whose p (1 - p) add up to less is predicted perfectly, but for the solver's tolerance.

# --- Margins
AVERAGED_PAIRS = 2**19  # Relative margins sample so many unlisted pairs of a large list.
FEWEST_SAMPLED = 30  # With fewer of them, a cell's size is too uncertain for a normal interval.
# Node effects over the root of the dyads that carry weight. One dense network has 2 to 5, and G groups 2 root G.
MANY_EFFECTS = 6
BIAS_LEFT = 4  # Times the cube of its correction's share, about a margin's relative bias in groups of 7 to 40.
NOTABLE_BIAS = 0.1  # In standard errors. Less is not worth the draws.
BIAS_DRAWS = 6
DOUBTED_SHARE = 1 / 3  # Of the bias that is removed. Skewed effects leave about so much.
MOST_BIAS = 0.2  # As a share of the margin. Where the draws find more, they are themselves too far off.
