from contextlib import closing

import pytest

from tests.support.boards import SERVO_BOARDS, Client


@pytest.fixture(params=SERVO_BOARDS)
def board(request):
    with closing(request.param()) as board:
        yield board


@pytest.fixture
def host(board):
    return Client(board, session=0xA0000001)


@pytest.fixture
def other(board):
    return Client(board, session=0xB0000001)
