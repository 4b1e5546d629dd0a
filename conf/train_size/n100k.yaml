rows: 100_000
