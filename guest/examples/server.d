/// An HTTP server with epoll and a fiber for each connection: server [PORT]. It never forgets a session.
module app;

import core.sys.linux.epoll;
import core.thread : Fiber;
import std.algorithm : canFind;
import std.conv : text, to;
import std.socket;
import std.stdio : stdout;

class Session
{
    ubyte[] buffer;
    size_t used;
}

Session[ulong] sessions;
Fiber[int] fibers;
int epoll;

/// Suspends the calling fiber until the socket is ready.
void waitFor(Socket socket, uint events)
{
    auto event = epoll_event(events);
    event.data.fd = socket.handle;
    fibers[socket.handle] = Fiber.getThis();
    epoll_ctl(epoll, EPOLL_CTL_ADD, socket.handle, &event);
    Fiber.yield();
    epoll_ctl(epoll, EPOLL_CTL_DEL, socket.handle, null);
    fibers.remove(socket.handle);
}

Session openSession(ulong id)
{
    auto session = sessions[id] = new Session;
    session.buffer = new ubyte[32_000];
    return session;
}

void serve(Socket client, ulong id)
{
    scope (exit) client.close();
    auto session = openSession(id);
    version (Fixed) scope (exit) sessions.remove(id);
    while (!session.buffer[0 .. session.used].canFind("\r\n\r\n"))
    {
        client.waitFor(EPOLLIN);
        const count = client.receive(session.buffer[session.used .. $]);
        if (count <= 0) return;
        session.used += count;
    }
    client.waitFor(EPOLLOUT);
    client.send(text("HTTP/1.0 200 OK\r\n\r\nHello, visitor ", id, "\n"));
}

void spawn(Socket client, ulong id)
{
    client.blocking = false;
    new Fiber(() => serve(client, id)).call();
}

void main(string[] args)
{
    auto listener = new TcpSocket;
    listener.bind(new InternetAddress("localhost", args.length > 1 ? args[1].to!ushort : 8080));
    listener.listen(128);
    stdout.writeln("listening on ", listener.localAddress);
    stdout.flush();

    epoll = epoll_create1(0);
    new Fiber({
        for (ulong id = 1;; id++)
        {
            listener.waitFor(EPOLLIN);
            spawn(listener.accept(), id);
        }
    }).call();
    epoll_event[64] events;
    while (true)
    {
        const count = epoll_wait(epoll, events.ptr, events.length, -1);
        foreach (index; 0 .. count) fibers[events[index].data.fd].call();
    }
}
