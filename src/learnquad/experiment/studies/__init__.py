"""The paper's studies: their jobs, their results and their exhibits."""
