"""A cable to a test's own server on loopback, which can fail around a marked message."""

import socket
from contextlib import suppress
from threading import Event, Thread


class Relay:
    """`cut` says what befalls the next message that holds `mark`.

    The cable breaks "before" it gets there, "after" it has, or "amid" it. Or it "stalls" there, as
    when the sender is frozen. The server is told of none of this, so its session lives on.
    """

    def __init__(self, port, mark=b"marked"):
        self.server, self.mark = ("127.0.0.1", port), mark
        self.socket = socket.create_server(("127.0.0.1", 0))
        self.port = self.socket.getsockname()[1]
        self.cut, self.stay_down, self.down = None, False, False
        self.struck, self.answered = Event(), Event()
        # The clients' ends and the server's, and those that are no longer listened to.
        self.near, self.far, self.mute = [], [], set()
        Thread(target=self.accept, daemon=True).start()

    def url(self, url):
        return url.replace(f":{self.server[1]}/", f":{self.port}/")

    def accept(self):
        with suppress(OSError):
            while near := self.socket.accept()[0]:
                self.near.append(near)
                try:
                    if self.down:
                        raise ConnectionRefusedError
                    self.far.append(far := socket.create_connection(self.server))
                except OSError:
                    hang_up(near)
                    continue
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    Thread(target=self.pump, args=ends, daemon=True).start()

    def pump(self, source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                if source in self.mute:
                    self.answered.set()
                elif self.cut and source in self.near and self.mark in data:
                    self.fail(source, target, data)
                else:
                    target.sendall(data)
        if source not in self.mute:
            hang_up(target)

    def fail(self, near, far, data):
        cut, self.cut, self.down = self.cut, None, self.stay_down
        self.answered.clear()
        self.mute |= {near, far}
        amid = data.index(self.mark) + 1
        far.sendall({"before": b"", "after": data}.get(cut, data[:amid]))
        if cut == "after":
            self.answered.wait(20)
        if cut != "stalls":
            hang_up(near)
        self.struck.set()

    def sever(self):
        """Break every connection, unknown to the server."""
        near = [*self.near]  # Not those that the clients make on finding these broken.
        self.mute |= {*near, *self.far}
        for end in near:
            hang_up(end)

    def close(self):
        for end in (self.socket, *self.near, *self.far):
            hang_up(end)
            end.close()


def hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
