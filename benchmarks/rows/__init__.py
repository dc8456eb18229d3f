"""Each module has `ROWS`: for each short name, a function that gives that `Row`."""
