"""Running jobs on several cores or machines.

pool.py        one interface to this process, local processes and Dask
connection.py  starting or joining a Dask cluster
health.py      finding out why a cluster does no work
interrupts.py  making Ctrl-C work
precompile.py  compiling the kernels on several cores
"""
