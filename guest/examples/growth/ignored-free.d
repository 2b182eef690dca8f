/// With collections off, the program frees each frame itself. A large array starts inside its block.
module app;

import core.memory : GC;
import std.stdio : writeln;

void render()
{
    auto frame = new uint[](10_000);
    version (Fixed) GC.free(GC.addrOf(frame.ptr));
    else GC.free(frame.ptr);
}

void main()
{
    GC.disable();
    foreach (i; 0 .. 500) render();
    writeln("done");
}
