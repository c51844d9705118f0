"""The search inside the qtanner decoder: belief propagation (BP) and ordered statistics (OSD).

A model is cut into windows of rounds (`sliding.py`), and each window is a `Block` of *parts*: the
columns of its check matrix. `block.py` picks the graph and the settings for it. Then, for one shot:

    1. Run a leg of sum-product BP.                                     bp/
    2. Post-process it with OSD, into solutions of several classes.     osd/
    3. Add them to those of earlier legs, and take the likeliest class. solutions.py
    4. Stop if more legs are unlikely to mend that. Else go back to 1.  stopping.py

`shot.py` has these steps on one screen. The same is in NumPy in tests/bp_osd_reference.py.

    settings.py    Each setting, explained
    presets.py     Their values for each kind of noise, with the fitted weights.json
    options.py     What users may set
    confidence.py  Combining the failure probabilities that they see
    shot_costs.py  Priors for each shot
    faults.py      From parts back to the user's errors
    redundancy.py  The checks that are left out
    layout.py      A block as arrays, and the costs of its parts
    clusters.py    The connected pieces of a set of parts
    scratch.py     Working memory
"""
