"""The gate, which alone decides what is optimal and what is global, and the proofs that it accepts."""
