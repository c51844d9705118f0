"""What all kernels share.

jit.py           the decorators that compile them, and bit instructions
kernel_cache.py  keeping them on disk
random.py        their one generator of random numbers
lanes.py         vector instructions
structs.py       many arrays as one argument
"""
