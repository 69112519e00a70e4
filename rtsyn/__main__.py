"""``python -m rtsyn``, which is also how rtsyn starts its own child processes."""

from rtsyn.cli.main import main

if __name__ == "__main__":
    main()
