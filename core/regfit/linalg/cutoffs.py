"""The sizes at which the linear algebra takes a number for too large or for zero, and when its iterations end.

A double runs from about 1e-308 to 1e308, so only a number between about 1e-154 and 1e154 can be squared.
"""

# A factor that is larger counts as undefined, since its square is near overflow. Each storage has its own measure.
# Dense: the length of the whole factor.
LARGEST_NORM = 1e150
# Grouped: S, which is a square already.
LARGEST_S = 1e300
# Stacked: the largest entry, which leaves room to sum the squares of many.
LARGEST_ENTRY = 1e148

# A column that is shorter cannot be divided by its length.
NO_LENGTH = 1e-290
# A column that is shorter has no effect: the square of its length is near underflow.
NO_EFFECT = 1e-150
# A pivot or a singular value that is smaller counts as zero. Both it and its inverse can still be squared.
LEAST_PIVOT = 1e-140

# A matrix is plainly well conditioned if its scaled condition number is below this over the tolerance of its rank.
WELL_CONDITIONED = 1e-4
# An unknown whose share of a null vector is below this takes no part in it.
INVOLVED = 1e-6

# A trust region's radius is only a guide, so a step may be longer than it by this factor.
RADIUS_SLACK = 1.05
# The most Newton iterations for the damping that gives a step that length.
DAMPING_ITERATIONS = 40
STACKED_DAMPING_ITERATIONS = 20
