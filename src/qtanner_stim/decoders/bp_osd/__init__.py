"""The search inside the qtanner decoder: belief propagation (BP) and ordered statistics (OSD).

A model is cut into windows of rounds (`sliding.py`), and each window is a `Block` of *parts*: the
columns of its check matrix. `block.py` picks the settings for it. Then, for one shot:

    1. Run a chain of BP, as in Relay-BP.                               bp/
    2. Post-process it with OSD, into solutions of several classes.     osd/
    3. Add them to the shot's table, and take the likeliest class.      solutions.py
    4. Vote, and estimate the chance that a likelier class exists.      stopping.py
    5. Stop if that is small. Otherwise go back to 1, with new random choices.

`shot.py` has steps 2 to 5 on one screen. `batch.py` is the loop around it, which keeps a chain
running in every lane. The whole algorithm is in NumPy in tests/relay_reference.py.

    settings.py    Each setting, explained
    presets.py     Their values for three kinds of noise
    options.py     What users may set
    confidence.py  The failure probability that they see
    shot_costs.py  Priors for each shot
    faults.py      From parts back to the user's errors
    layout.py      A block as arrays, and the costs of its parts
    clusters.py    The connected pieces of a set of parts
    scratch.py     Working memory
    lanes.py       Vector instructions for Numba
    structs.py     Many arrays as one argument
"""
