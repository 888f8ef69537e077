from sfem.cli import main

main()
