"""A transport that records what the SDK sends to a real server, and can spoil it."""

import httpx
import numpy as np


def problem(m=30, n=60, seed=0):
    """A, y with two gross errors, and the true x."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((m, n)), np.zeros(n)
    x[[3, 17]] = 2, -1
    y = A @ x
    y[[5, 11]] += 40, -25
    return A, y, x


LAD = {"algorithm": "l1-l1", "params": {"lam": 3.0}}
ENDLESS = {"algorithm": "smoothed-apg", "params": {"lam": 0.01, "tol": 0, "max_iter": 10**7}}


class Wire(httpx.HTTPTransport):
    def __init__(self, before=None, after=None):
        super().__init__()
        self.sent, self.before, self.after = [], before, after

    def handle_request(self, request):
        self.sent.append(request)
        if self.before and (stand_in := self.before(request)):
            return stand_in
        reply = super().handle_request(request)
        if self.after:
            reply.read()
            self.after(request)
        return reply

    def posts(self):
        """The path and the size of each."""
        return [
            (request.url.path, int(request.headers["content-length"]))
            for request in self.sent
            if request.method == "POST"
        ]


def refusal(status, detail="no", limit=None, **headers):
    body = {"title": "Refused", "status": status, "detail": detail, "limit": limit}
    return httpx.Response(status, json=body, headers=headers)
