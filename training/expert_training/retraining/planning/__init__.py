"""Finding the rows that are new, and remembering those that wait or are set aside."""
