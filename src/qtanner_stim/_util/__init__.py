"""What every layer shares.

choices.py     names that both the library and `--help` list
types.py       type aliases
validation.py  limits of size, and checks of arguments
files.py       reading text, and writing files whole or not at all
file_locks.py  locks on files that several runs share
progress.py    progress bars and notices
version.py     the version
"""
