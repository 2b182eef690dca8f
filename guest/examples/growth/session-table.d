/// A table gains an entry for each request, and loses none.
module app;

import std.stdio : writeln;

class Session
{
    ubyte[1000] state;
}

Session[int] sessions;

void serve(int id)
{
    sessions[id] = new Session;
    auto reply = new char[](2000);
    version (Fixed) sessions.remove(id);
}

void main()
{
    foreach (id; 0 .. 12_000) serve(id);
    writeln("served");
}
