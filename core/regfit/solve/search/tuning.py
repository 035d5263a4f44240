"""The search's numbers: how many starts it makes, how far it follows them, and when it gives up.

They were tuned by trial, on NIST's nonlinear problems and on simulated sums of peaks, to find the lowest minimum
often for little work. No theory fixes them, and those same problems are no independent test of them.

Counts are for a plain formula; `Budget.share` gives a costly model fewer. The pacing of a single descent is in
`local/region_rules.py` and `local/descent.py`, and what calls for a search at all is in `triggers.py`.
"""

# --- Descents that the strategies make

# The steps of a descent that is meant to reach its minimum.
DESCENT_STEPS = 300
# Each step on all of a large data set is slow, and starts from a sample's minimum.
STEPS_ON_LARGE_DATA = 25
# A descent offers to stop this many times.
PAUSES_IN_DESCENT = 12
# The steps with the exact Jacobian that follow a descent with a rough one.
EXACT_STEPS = 2
# In sigmas, for descents from many starts. Only the best ends are followed further.
LOOSE_TOLERANCE = 1e-2

# The rescaled descent is tried while the linear model promises this part of S, which means that the minimum is far.
RESCALED_LEAST_PROMISE = 0.5
RESCALED_STEPS = 150
# It takes its scales afresh after this many steps, and ends if they left more than this part of S.
RESCALED_STRETCH = 15
RESCALED_MOST_LEFT = 0.9
# An unknown near zero may still move as one of this part of its typical size would.
RESCALED_LEAST_SIZE = 0.1

# --- Samples of the records

# The early steps on large data use this many records, or this many for each unknown if that is more.
WORKING_RECORDS = 8192
WORKING_RECORDS_PER_UNKNOWN = 200
# Data is sampled only if it is more than this many times the size of that sample.
WORTH_SAMPLING = 6
# Data of this many times the sample's size gets one step on a middle sample, of one record in so many.
WORTH_MIDDLE_SAMPLE = 32
MIDDLE_SAMPLE_ONE_IN = 8
# Restarts use this many records, or this many for each unknown, and about this many more from each group.
SEARCH_RECORDS = 600
SEARCH_RECORDS_PER_UNKNOWN = 20
SEARCH_RECORDS_PER_GROUP = 8
# The steps from the minimum in hand to that of the restarts' sample.
STEPS_TO_SAMPLE_MINIMUM = 50

# --- Rounds of restarts

ROUNDS = 8
COSTLY_ROUNDS = 4
# The steps from each start, and as many again from the lowest few ends of a round.
RESTART_STEPS = 60
ENDS_REFINED = 3
# A loose descent has returned to a minimum if its S is between these multiples of that minimum's.
RETURNED_ABOVE = 0.999
RETURNED_BELOW = 1.05
# Descents keep returning if one in this many does, in a round of at least this many starts.
RETURNING_ONE_IN = 3
RETURNING_FEWEST_STARTS = 6
# A better point that is no sound minimum makes a round fruitful only if its S is below this part of the old one.
FRUITFUL_S = 0.99
# How many fruitless rounds in a row end the search: with SEARCH='Y', for a costly model, and otherwise with and without
# a sound minimum in hand.
PATIENCE_THOROUGH = 4
PATIENCE_COSTLY = 1
PATIENCE_SOUND = 2
PATIENCE_UNSOUND = 3

# A costly model with a slight misfit first gets this many descents from afar: the best of this many draws.
PROBES = 2
PROBE_DRAWS = 4
# A probe has returned if its S is between these multiples of the minimum's, and the minimum's linear model predicts
# it to within this part.
PROBE_ABOVE = 0.999
PROBE_BELOW = 2
PROBE_SLACK = 0.2

# --- The starts of one round

# The most unknowns that are scanned along a line.
SCANNED_UNKNOWNS = 12
# The magnitudes of each sign on a line, from a sound minimum and from any other point.
LINE_MAGNITUDES_SOUND = 14
LINE_MAGNITUDES = 28
# The points on the ray through the user's start.
RAY_POINTS = 14
# The dips that are followed from each line, and the most from all the lines and the ray.
DIPS_PER_LINE = 2
MOST_DIPS = 8
# The random draws that are scored: so many for each nonlinear unknown, up to the most.
DRAWS_PER_UNKNOWN = 16
MOST_DRAWS = 96
# The lowest draws, which are followed.
LEADERS_PER_UNKNOWN = 2
MOST_LEADERS = 6
# The lowest draws often lie on one plateau, so a few from further down the ranking are followed too. They begin after
# a gap, and are spaced by one part in so many of the ranking, but no closer than the least spacing.
OUTSIDERS = 3
OUTSIDERS_GAP = 2
OUTSIDERS_SPACING_ONE_IN = 4
OUTSIDERS_LEAST_SPACING = 4
# In a stack more starts cost little, so a fit with this many nonlinear unknowns also gets copies of its best point with
# some unknowns redrawn. Of the lowest of those, one in a few is followed.
REDRAWN_FEWEST_UNKNOWNS = 4
REDRAWN_COPIES = 64
REDRAWN_LOWEST = 24
REDRAWN_ONE_IN = 3
# Besides the vague unknowns, about this many are redrawn in each copy, but each with no more than this chance.
REDRAWN_UNKNOWNS = 2
REDRAWN_MOST_CHANCE = 0.5

# --- Where starts are proposed

# A line's magnitudes, in powers of ten of the unknown's typical size.
LINE_DECADES = (-2, 2.5)
# A line also has these multiples of the unknown's present value.
LINE_MULTIPLES = (-1, 0.1, 0.3, 1, 3, 10)
# For a position, it has this many values across the data. A threshold or a pole may lie just outside, so it also has
# values beyond each end, by these parts of the range.
LINE_POSITIONS = 33
LINE_MARGINS = (1e-3, 0.1)
# The values between two finite bounds.
LINE_BETWEEN_BOUNDS = 12
# The powers of ten to each side: of the ray, of a draw near a value, and of a draw about the typical size.
RAY_DECADES = 2.5
NEARBY_DECADES = 1.2
DRAWN_DECADES = 2.5
# The sigma of that last draw, in powers of ten.
DRAWN_DECADES_SIGMA = 0.8
# The chance that a position is drawn from the range of the data.
CHANCE_OF_POSITION = 0.8

# --- Groups

# The pooled start tries each candidate on this many groups, and fits up to this many of those alone for candidates.
PILOT_GROUPS = 8
SINGLE_GROUPS = 3
# In its first few candidates, it exchanges up to this many pairs of an own and a shared unknown.
EXCHANGED_CANDIDATES = 2
EXCHANGED_PAIRS = 4
# The steps of each group's descent: in a stack, and where the groups must be fitted one by one.
GROUP_STEPS = 40
UNSTACKED_GROUP_STEPS = 13
# The magnitudes of each sign in a scan of a group's unknown.
GROUP_LINE_MAGNITUDES = 14
# A group's values are replaced if its S falls below this part: after a scan, and after restarts.
GROUP_SCAN_S = 0.999
GROUP_RESTART_S = 0.9
# The most times that the groups that fit badly are searched.
GROUP_ROUNDS = 4
# Groups get restarts of their own, the worst first, until this many in a row gain nothing.
GROUP_PATIENCE = 5
# A group fits badly if its mean square is this many times the median group's, or if the correlation of its
# neighbouring residuals is this many sigmas.
GROUP_SCATTER = 3
GROUP_SERIAL_SIGMAS = 1.5

# --- Narrow features

MOST_FEATURES = 4
# None is looked for among fewer records than this, and none covers more than one record in so many.
FEATURE_FEWEST_RECORDS = 100
FEATURE_WIDEST_ONE_IN = 20
# A stretch of residuals is a feature when its mean is this many of its sigmas from zero.
FEATURE_SIGMAS = 7.0
# Its restarts also see this many of its widths to each side.
FEATURE_MARGIN = 2
