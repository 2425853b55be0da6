from stgk_cli.cli.main import main

main()
