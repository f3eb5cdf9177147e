"""From a file's bytes to a frame of cells. `tables.read` picks the format.

`decode` makes clean UTF-8 for `delimited`; `workbook` reads spreadsheets, with `error_cells`. Among
the rows of either, `header` finds those that name the columns, `names` makes one name of several
rows, and `body` trims what lies below. All three judge cells by `kinds`.
"""
