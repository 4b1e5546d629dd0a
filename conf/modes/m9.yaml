count: 9
