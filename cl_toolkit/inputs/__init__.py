"""Read the user's inputs into a formulation, in four steps.

`cl_toolkit.tables` arranges any container as cells, `choices` turns categories into numbers,
`expressions` splits the cells into terms, and `bounds` reads and enforces ``bounds=``.
`reading` joins the steps.
"""
