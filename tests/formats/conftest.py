import pytest

import qbb
from qbb import formats


@pytest.fixture
def load(tmp_path):
    """Read text or bytes as a file of the given name."""

    def load(name, contents, **options):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return formats.load(path, **options)

    return load


@pytest.fixture
def refusal(load):
    """The message with which a file is refused, which is one line that names the file."""

    def refusal(name, contents, **options):
        with pytest.raises(qbb.InputError) as caught:
            load(name, contents, **options)
        message = str(caught.value)
        assert name in message and message.isprintable()
        return message

    return refusal
