"""What each column of a table means.

`_layout` finds the stages and `_roles` the other columns, by the names in `_names`. The remaining
modules each read one kind of column.
"""
