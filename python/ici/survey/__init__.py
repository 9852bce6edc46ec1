"""How reception went: tallies of a receiver's readings, their CSV log, and a page of plots."""
