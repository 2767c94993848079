from dsim.cli.main import main

main()
