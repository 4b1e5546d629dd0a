mode: disabled
project: learnquad
entity: null
