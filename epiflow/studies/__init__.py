"""The papers' protocols, built from the product's own parts."""
