"""A webhook's receiver on loopback."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.received.append((self.rfile.read(int(self.headers["content-length"])), dict(self.headers)))
        self.server.may_answer.wait()
        status, headers = self.server.answers.pop(0) if self.server.answers else (204, {})
        with suppress(OSError):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/eeg"
        #: Each request's body and headers; and the statuses and headers to answer with, before 204 for ever.
        self.received, self.answers = [], []
        self.may_answer = threading.Event()
        self.may_answer.set()

    def about(self, recording):
        messages = [json.loads(body) for body, _ in self.received]
        return [each for each in messages if each["data"].get("recording") == recording["id"]]


@contextmanager
def receiving():
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=[0.02]).start()
        try:
            yield receiver
        finally:
            receiver.may_answer.set()
            receiver.shutdown()
