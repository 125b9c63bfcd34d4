"""Each function draws one kind of figure into a matplotlib figure."""
