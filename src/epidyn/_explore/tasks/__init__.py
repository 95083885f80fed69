"""What a worker does. A task takes a `Question`, and yields the parts of its answer, the quickest first."""
