count: 25
