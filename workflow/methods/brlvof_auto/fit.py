"""BRL with whatever associations hold between the files' own columns. It is told no formula."""

from brlvof.methods.brlvof_auto import main

main()
