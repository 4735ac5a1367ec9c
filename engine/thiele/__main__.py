from thiele.cli.main import main

main()
