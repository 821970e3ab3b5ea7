"""Whether generated outcomes can stand in for patients, and for how many."""
