"""From rows of cells to our columns: their titles, units and numbers."""
