"""Two inputs at once: the curves on which stability changes, and the regions between them."""
