"""From traces to the delays that a moveout leaves in them."""
