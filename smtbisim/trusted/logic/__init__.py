"""First-order logic over words, FO(U), and its decision procedure."""
