"""GNU Radio blocks: the only code that knows the scheduler."""
