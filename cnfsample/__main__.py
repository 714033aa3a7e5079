from cnfsample.cli import main

main()
