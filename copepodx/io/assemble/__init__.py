"""From a table's rows to a survey.

`_counts` lists each count with its row, and `_samples` says where and when that row was taken.
`_visits` groups the rows into nets and visits, `_catches` settles what each net caught, and `_cube`
lays the catches out along the axes of stage, depth, station and time.
"""
