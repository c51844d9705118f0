"""Logical error rates too low to count. docs/estimating.md explains the methods.

One estimate:
    estimator.py      the entry point
    planning.py       which step comes next
    budget.py         what may be spent
    gathering.py      each step: share out jobs, and add their results to the evidence
    simulation.py     the noise and the decoder, as a worker holds them
    jobs.py           what the workers run
    evidence.py       all that has been gathered, as it is saved
    faults.py         faults as a Poisson process
    channels.py       erasures, and other noise whose outcomes exclude one another
    shrinking.py      dropping faults from a failure while it still fails
    weights.py        the weight of each failure
    intervals.py      intervals of counts, and of weighted sums
    result.py         one figure, its limits, and the doubts

Injecting faults:
    importance.py     biased shots, and their likelihood ratios
    logicals.py       the light logical errors that they are biased towards
    variants.py       many more of those from a few
    symmetry.py       the symmetries that move them

Many estimates:
    points.py         estimates in one file, and resuming them
    identity.py       which saved estimate a run may add to
    sweep.py          choosing the points of a curve

The figure:
    readings.py       stored results of either kind, and the sum of X and Z
    curves.py         those joined into curves against p
    fit.py            a curve's fit
    surface_codes.py  the surface codes that would do as well
    report.py         the tables
    figure.py         the plot
"""
