"""Decoding shots and counting failures: `compare`, `collect` and `predict`.

comparison.py         several decoders on the same shots
collection.py         sinter's collection, on a Dask cluster
collection_worker.py  what its workers run
predict.py            a file of shots into a file of predictions
tasks.py              sinter's tasks, and the circuit files that they come from
decoders.py           finding a decoder by name, and calling it
tally.py              decoding a batch, and counting its outcomes
versions.py           which release decoded a result
events.py             what a run reports as it goes
plots.py              error rate and time against p
discard_plot.py       error rate against the share of shots discarded
"""
