"""Reading a replay's page, and serving a game by hand."""

import base64
import gzip
import json
import re
import threading
from contextlib import contextmanager

from hydra_agents.replay.by_hand import HandPlay
from hydra_agents.replay.server import PlayServer
from hydra_env import Tree

MARKUP = "</script><b>"
LABELLED = Tree([-1, 0, 0, 1, 1], ["root", MARKUP, "$x$ <!--", "Ünï", "\x1b[2J"], name="<i>$a</i>")


def data_of(replay):
    packed = re.search(r'data-replay="([^"]*)"', replay.html())[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)))


def fails_at_node_2(state, mass):
    if state.killed == 2:
        raise RuntimeError("<b>not node 2</b>")
    return state.alive / state.alive.sum()


@contextmanager
def serving(board, name="it", port=0):
    with PlayServer(port) as server:
        thread = threading.Thread(target=server.serve, args=[HandPlay(board, name)])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
