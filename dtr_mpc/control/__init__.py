"""How much a unit may carry. Everything here works on arrays and knows no file."""
