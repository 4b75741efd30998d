from predlang.cli import main

main()
