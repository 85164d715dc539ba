"""A linkage, a review whose labels come from the truth, and a second linkage that knows them."""

from brlvof.methods.reviewed import main

main()
