"""Proofs, with SymbiYosys."""
