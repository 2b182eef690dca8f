/// A destructor builds a message, which the collector does not allow while it finalizes.
module app;

import core.memory : GC;

__gshared string journal;

class Connection
{
    string peer = "mail";

    ~this()
    {
        version (Fixed) if (GC.inFinalizer) return;
        journal = "lost " ~ peer;
    }
}

__gshared Connection current;

void connect()
{
    current = new Connection;
}

void main()
{
    foreach (i; 0 .. 8) connect();
    GC.collect();
}
