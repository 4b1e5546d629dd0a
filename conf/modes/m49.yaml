count: 49
