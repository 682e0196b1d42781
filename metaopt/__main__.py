"""`python -m metaopt` is the `metaopt` command."""

from metaopt._cli import main

if __name__ == "__main__":
    main()
