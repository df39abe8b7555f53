from tests.solving.conftest import blind as blind
from tests.verify.conftest import path as path
