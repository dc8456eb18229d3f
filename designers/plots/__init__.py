"""Pictures of filters, drawn with matplotlib."""
