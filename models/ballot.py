"""Ballot privacy for any number of voters: two of them who swap their votes go unnoticed.

A configuration has one letter for each voter. The ones are counted out, and then the zeros. With `in_order`, the
ballots are opened as they lie, which leaks.

A transitive proof would have to say "equally many ones", which no automaton can. So the proof is up to equivalence.
"""

from smtbisim import Model


def build(in_order: bool = False) -> Model:
    model = Model(alphabet="0 1 counted", configurations="[0 1 counted]*")
    if in_order:
        model.rule("one", "counted* {1} .*", "counted")
        model.rule("zero", "counted* {0} .*", "counted")
    else:
        model.rule("one", "[0 counted]* {1} .*", "counted")
        model.rule("zero", "counted* {0} [0 counted]*", "counted")
    model.claim("[0 1]* 0/1 [0 1]* 1/0 [0 1]*")
    return model
