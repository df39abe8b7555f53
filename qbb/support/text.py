"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """The text on one line, with control characters spelt out, so that a terminal only shows it."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
