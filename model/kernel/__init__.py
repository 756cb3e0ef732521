"""The compiled exact algorithm for one day, and the relaxation that bounds it."""
