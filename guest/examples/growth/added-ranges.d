/// A callback in malloc's memory is a root until its owner's destructor runs, and it keeps that owner alive.
module app;

import core.memory : GC;
import core.stdc.stdlib : calloc, free;
import std.stdio : writeln;

alias Callback = void delegate();

class Dialog
{
    ubyte[] pixels;
    Callback* onClick;

    void connect()
    {
        onClick = cast(Callback*) calloc(1, Callback.sizeof);
        GC.addRange(onClick, Callback.sizeof);
        *onClick = &disconnect;
    }

    void disconnect()
    {
        GC.removeRange(onClick);
        free(onClick);
        onClick = null;
    }

    ~this()
    {
        if (onClick) disconnect();
    }
}

void main()
{
    foreach (i; 0 .. 600)
    {
        auto dialog = new Dialog;
        dialog.pixels = new ubyte[](32_000);
        dialog.connect();
        version (Fixed) dialog.disconnect();
    }
    writeln("done");
}
