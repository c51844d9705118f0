"""Decoding shots and counting failures: `compare`, `collect` and `predict`.

comparison.py  several decoders on the same shots
collection.py  sinter's collection, on local cores or a cluster
series.py      the loop of both: which batch comes next, and adding up the results
batches.py     what a worker does with a batch
tally.py       judging a decoder's predictions
predict.py     a file of shots into a file of predictions
tasks.py       sinter's tasks, and the circuit files that they come from
decoders.py    finding a decoder by name, and calling it
report.py      the table and the files of the command `compare`
plots.py       error rate and time against p, error rate against discards, and latency
"""
