from asktell_adapters.cli.main import main

main()
