"""Each module lists, as `CASES`, the settings in which the contract rig runs its blocks."""
