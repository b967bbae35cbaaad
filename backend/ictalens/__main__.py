from ictalens.cli import main

main()
