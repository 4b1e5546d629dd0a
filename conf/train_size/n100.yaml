rows: 100
