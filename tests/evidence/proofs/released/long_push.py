"""A model that is only cheap to read from the right, so its proofs are mirrored."""

from smtbisim import Model

PUSHED = "Pile Beep Pile Stop Stop Pile Beep Beep Pile Stop"


def build(alike: bool = True):
    model = Model("Loop Pile Beep Stop")
    model.rule("tick", "{Loop} .*", "Loop")
    model.rule("tick", "{Pile}", PUSHED)
    model.rule("tick" if alike else "tock", "{Pile} .+", PUSHED)
    model.claim("Loop/Pile")
    return model
