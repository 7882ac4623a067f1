from ractl.cli.main import main

main()
