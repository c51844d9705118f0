"""Running jobs on several cores or machines.

pool.py        the one loop that keeps an executor busy
executors.py   starting local processes with loky, or joining a Dask cluster
interrupts.py  holding Ctrl-C back
precompile.py  compiling the kernels on several cores
"""
