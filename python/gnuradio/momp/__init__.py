"""GNU Radio blocks for gr-momp."""
