"""A web login with one account, ann, to show wforce_client in use. It listens on loopback only."""

import hmac
import os
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

from wforce_client import Attempt, Outcome, Wforce

MAX_FORM_BYTES = 16384
ANSWERS: dict[Outcome, tuple[int, str]] = {
    "accepted": (200, "Welcome"),
    "wrong": (403, "Wrong login or password"),
    "refused": (429, "Too many failed logins - try again later"),
    "unavailable": (503, "Logins are not possible just now"),
}


def required(name: str) -> str:
    return os.environ.get(name) or sys.exit(f"{name} is not set")


ann_password = required("ANN_PASSWORD")
wforce = Wforce(
    url=os.environ.get("WFORCE_URL", "http://127.0.0.1:8084"),
    user=os.environ.get("WFORCE_USER", "client"),
    password=required("WFORCE_PASSWORD"),
    nonce=required("WFORCE_NONCE"),
    refuse_when_away=os.environ.get("REFUSE_WHEN_AWAY") == "1",
)


def is_password_right(attempt: Attempt) -> bool:
    """Your own check goes here."""
    return hmac.compare_digest(attempt.password.encode(), ann_password.encode()) and attempt.login == "ann"


class Login(BaseHTTPRequestHandler):
    timeout = 10

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal() or int(length) > MAX_FORM_BYTES:
            self.answer(400, f"The form needs a Content-Length of at most {MAX_FORM_BYTES}")
            return
        form = dict(parse_qsl(self.rfile.read(int(length)).decode(errors="replace")))
        if "login" not in form or "password" not in form:
            self.answer(400, "The form needs a login and a password")
            return
        attempt = Attempt(
            # Dovecot lowers the case before it hashes.
            login=form["login"].lower(),
            password=form["password"],
            # Behind a proxy, take the address that the proxy adds, and never one that the client can set.
            remote=self.client_address[0],
            user_agent=self.headers.get("User-Agent", ""),
            tls=False,
        )
        self.answer(*ANSWERS[wforce.guard(attempt, lambda: is_password_right(attempt))])

    def answer(self, code: int, text: str) -> None:
        self.send_response(code)
        self.send_header("Content-Type", "text/plain")
        self.end_headers()
        self.wfile.write(f"{text}\n".encode())


ThreadingHTTPServer(("127.0.0.1", int(os.environ.get("PORT", "8000"))), Login).serve_forever()
