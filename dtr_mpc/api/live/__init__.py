"""Daily operation on a store. A `step` is `intake`, `booking` and a plan; `history` reads it back."""
