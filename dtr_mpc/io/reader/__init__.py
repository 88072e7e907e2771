"""The insides of `io.series`, in the order in which a file passes them.

1. `formats` and `layout` find a table of cells, under the user's `choices`.
2. `timeline` and `stamps` read its times; `matching`, `headings` and `numerals` its columns. That makes a `record`.
3. `grid` and `pieces` fill the record's gaps, and put it on even intervals. `weather` adds a second file.
"""
