"""Pictures that the commands draw."""
