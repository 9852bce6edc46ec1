"""GNU Radio blocks: the only code that knows the scheduler.

The blocks are attributes of `gnuradio.ici`. Two modules here also offer gr-dtv's ends on arrays.
"""
