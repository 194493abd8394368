"""The *primitives*: the functions of `smtbisim.protocol`, which a protocol calls to get its inputs, act and claim.

`table` lists them, and checks each call. `inputs` has `size` and `secret`. `claims` has `allow` and `assume`, with
`counting` for the exact sums that may be allowed. `actions` has `sample`, `choose` and `reveal`, and `uniform` has
`uniform`.
"""
