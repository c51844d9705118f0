"""Logical error rates too low to count. docs/estimating.md explains the methods.

Running an estimate:
    estimator.py     the entry point
    planning.py      which step comes next
    budget.py        what may be spent
    gathering.py     each step: share out jobs, and add their results to the evidence
    experiment.py    the noise and the decoder, as a worker holds them
    jobs.py          what the workers run
    evidence.py      all that has been gathered, as it is saved
    faults.py        faults as a Poisson process
    channels.py      erasures, and other noise whose outcomes exclude one another

Importance sampling:
    importance.py    biased shots, and their likelihood ratios
    logicals.py      the light logical errors that they are biased towards
    variants.py      many more of those from a few
    symmetry.py      the symmetries that move them

Splitting:
    raised_noise.py  raising the noise, everywhere or in a window of rounds
    splitting.py     thinning a failure back to the circuit's own noise
    shrinking.py     dropping faults from a failure while it still fails
    gains.py         how much more often raised noise meets a failure

The result:
    combining.py     one figure, its interval, and the doubts
    intervals.py     intervals of counts, and of weighted sums
    result.py        what a user gets
    points.py        many estimates in one file, and resuming them
    identity.py      which saved estimate a run may add to
    report.py        their table and plot
"""
