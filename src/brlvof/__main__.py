from brlvof.cli import main

main()
