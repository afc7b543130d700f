"""How badly the layers fit the delays, once statics and interference are allowed for."""
