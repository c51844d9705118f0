"""What is read from and written to files. docs/formats.md defines each format.

code_files.py        whole codes: the entry point for reading and writing them
catalogue.py         the codes that ship in recipes/
recipe.py            the versioned JSON description of a code
definitions.py       its keys for each construction
stored_schedules.py  its keys for each schedule
json_arrays.py       its lists of numbers, read as arrays
matrix_files.py      one check matrix, in any format
matrix_text.py       Matrix Market and alist
dense_text.py        matrices that list every entry
printouts.py         what other tools print around such a matrix
bracketed_rows.py    rows that are marked by brackets
text_lines.py        cutting lines into cells and numbers
shot_files.py        shots in Stim's formats
results.py           results as a table, and as sinter's CSV
result_files.py      such a CSV, saved as a run goes on
discard_curves.py    failures against the share of shots discarded
estimate_files.py    the results of `estimate`
"""
