"""`Draft`: a hazardous protocol that is being written. Each kind of construct is a function that adds to one."""

from textwrap import dedent, indent


class Draft:
    """A protocol that is being written. A construct adds lines that pass on `kept` in the variable `word`."""

    def __init__(self, generator, harmless, first_of_its_form):
        self.generator = generator
        self.harmless = harmless
        self.first_of_its_form = first_of_its_form
        self.modulus = self.pick(2, 3, 4, 5)
        self.onset = generator.randint(12, 20) if self.chance(0.7) else generator.randint(1, 5)
        if self.modulus > 3 and self.onset > 14:  # the time to compile grows with both
            self.onset = 12 + self.onset % 3
        self.kept = self.lost = None
        self.top = []
        self.body = []

    def pick(self, *options):
        return self.generator.choice(options)

    def shape(self, typical, *others):
        """Pick one, but the typical one for the lowest seeds, so that a short run does not miss it."""
        return typical if self.first_of_its_form else self.pick(typical, *others)

    def chance(self, probability=0.5):
        return self.generator.random() < probability

    def form(self, hazardous, harmless):
        """Return the one that suits this protocol."""
        return harmless if self.harmless else hazardous

    def define(self, *texts):
        """Add to the top level of the file."""
        self.top += [dedent(text).strip() for text in texts if text]

    def add(self, *texts):
        """Add to the body of the protocol."""
        self.body += [text for text in texts if text]


def block(header, *statements):
    """Return a compound statement. Empty statements are left out."""
    return "\n".join([header, *(indent(statement, "    ") for statement in statements if statement)])
