"""The baselines from ldpc, set up so that they are fair and cannot crash or hang a worker.

common.py      the settings of min-sum, and what each baseline is given
erasures.py    erasure flags, as priors for each shot
bposd.py       BP-OSD
bplsd.py       BP-LSD
setup_cost.py  how long ldpc will take to set up OSD
"""
