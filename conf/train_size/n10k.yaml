rows: 10_000
