"""Other people's published figures, which the tables set beside ours."""

# Tanner codes with checks of weight 9, as (k, d≤) by n. The first are from arXiv:2512.20532, and
# from the entries of github.com/aleverrier/qtanner-search (best_codes/data.json) that have had
# millions of trials. The second are that file's other leading entries.
WELL_TESTED_CODES = {
    144: [(8, 12), (12, 11)],
    216: [(8, 18), (10, 16), (12, 13), (16, 12)],
    252: [(6, 20), (8, 18), (10, 17), (12, 16), (14, 14), (16, 13), (20, 12)],
    288: [(2, 23), (10, 20), (16, 16), (18, 15), (24, 12), (36, 8)],
    360: [(4, 24), (16, 22)],
    432: [(4, 31), (10, 26), (20, 22), (24, 18)],
    576: [(28, 24)],
}
OTHER_LISTED_CODES = {
    144: [(2, 13), (16, 8), (18, 6)],
    216: [(22, 9), (28, 8)],
    252: [(24, 8)],
    288: [(16, 19)],
    360: [(18, 14), (22, 13), (30, 12), (36, 8)],
    432: [(8, 33), (12, 30), (16, 27), (18, 24), (28, 14), (34, 12), (36, 11), (42, 10)],
    576: [(2, 51), (4, 48), (14, 44), (18, 36), (30, 16), (54, 12), (60, 10), (64, 8)],
}

# The decoder, its failures per shot, and the failures counted. GARI's are from arXiv:2510.14060,
# and Tesseract's from github.com/quantumlib/tesseract-decoder (benchmarking/sparsify_errors).
DECODERS = {
    "gross, p = 0.005": ("GARI", 6.3e-3, 410),
    "si1000-72": ("Tesseract", 4.9e-4, 2_839),
    "si1000-90": ("Tesseract, sparsified", 2.4e-4, 261),
}

AT_LOW_NOISE = {
    "gross, p = 0.001": "GARI: 9.0e-8 (73), arXiv:2510.14060",
    "si1000-108": "Tesseract: 4.4e-7 (5), from its repository",
    "rbd-36-8": "6.5e-4, arXiv:2508.05095, Table IV",
    "rbd-54-11": "2.4e-4, the same",
    "rbd-72-14": "4.8e-4, the same",
}
