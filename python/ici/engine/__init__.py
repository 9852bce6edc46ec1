"""What all standards share: the symbol ring, the loop, the lock states and the readings."""
