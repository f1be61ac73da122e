"""One module per command, each with `run(args) -> exit status`. Only the one that runs is imported."""
