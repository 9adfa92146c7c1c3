from slopd.cli.main import main

main()
