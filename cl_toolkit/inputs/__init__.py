"""Read the user's inputs into a formulation, in three steps.

`cl_toolkit.tables` arranges any container as cells, `expressions` splits the cells into terms, and
`bounds` reads and enforces ``bounds=``. `reading` joins the steps.
"""
