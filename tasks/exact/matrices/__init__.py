"""The sparse matrix of an operator in a basis.

Start with `block`, and then `polynomial`, which holds one matrix for each power of the couplings.
`assembly` fills them with the compiled loops of `csr_kernel`, `connected_states` and
`gelfand_tsetlin`.
"""
