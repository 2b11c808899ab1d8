from orbitgate.cli.main import main

main()
